import { setTimeout as sleep } from "node:timers/promises";
import { type Options, textOption, UsageError } from "./command.ts";

/** The option of every command that talks to a server. */
export const TOKEN_OPTION = { token: { value: "T", help: "the token to use (default $TIDEGATE_TOKEN)" } };

const RETRY_DELAYS_MS = [250, 1000, 2000, 4000];
/** Cloudflare lets a busy object run its old code for 5 minutes. */
const DEPLOY_WAIT_MS = 6 * 60_000;
/** An object that has been idle for 10 s takes the new code, so asking more often would keep it on the old. */
const DEPLOY_RETRY_MS = 15_000;

/** An answer other than 200. Its message is the problem's `detail`. */
export class Refusal extends Error {
  override name = "Refusal";
  readonly status: number;
  readonly problem: Record<string, unknown>;

  constructor(status: number, problem: Record<string, unknown>) {
    super(
      typeof problem.detail === "string"
        ? problem.detail
        : `the server answered ${status}; is this a pipeline's address?`,
    );
    this.status = status;
    this.problem = problem;
  }
}

/** One pipeline of a running server. */
export class RemotePipeline {
  readonly url: string;
  readonly token: string | undefined;

  constructor(address: string, options: Options = {}) {
    const url = URL.parse(address);
    if (!url || !/^https?:$/.test(url.protocol) || !/\/v1\/pipelines\/[^/]+\/?$/.test(url.pathname)) {
      throw new UsageError(`URL must be one pipeline's address, such as http://127.0.0.1:8787/v1/pipelines/NAME`);
    }
    const stray = [...url.searchParams.keys()].find((name) => name !== "token");
    if (stray !== undefined) throw new UsageError(`URL has ?${stray}=, but takes no query; use the command's options`);
    this.url = url.origin + url.pathname.replace(/\/$/, "");
    this.token = textOption(options, "token") ?? url.searchParams.get("token") ?? process.env.TIDEGATE_TOKEN;
  }

  /** Throws a `Refusal` for any answer but success, and a plain error if there is no answer. */
  request(path: string, init?: RequestInit): Promise<Response> {
    return this.#fetch(this.url + path, init);
  }

  /** The names of the server's pipelines that the token is for. */
  async neighbours(): Promise<string[]> {
    const response = await this.#fetch(this.url.slice(0, this.url.lastIndexOf("/")));
    const { pipelines } = await response
      .json<{ pipelines?: { name: string }[] }>()
      .catch(() => ({ pipelines: undefined }));
    if (!Array.isArray(pipelines)) throw new Error(`${response.url} lists no pipelines; is this a Tidegate Worker?`);
    return pipelines.map(({ name }) => name);
  }

  async #fetch(url: string, init: RequestInit = {}): Promise<Response> {
    const headers = new Headers(init.headers);
    if (this.token) headers.set("authorization", `Bearer ${this.token}`);
    const response = await fetch(url, { ...init, headers }).catch((error: Error) => {
      const cause = error.cause instanceof Error ? error.cause.message : error.message;
      throw new Error(`cannot reach ${url.startsWith(this.url) ? this.url : url} (${cause}); is the server running?`);
    });
    if (response.ok) return response;
    throw new Refusal(response.status, await response.json<Record<string, unknown>>().catch(() => ({})));
  }

  async json<T>(path: string, init?: RequestInit): Promise<T> {
    return (await this.request(path, init)).json<T>();
  }

  /** For a request that is safe to repeat, so that one brief outage does not undo a long transfer. */
  async persistentJson<T>(path: string, init?: RequestInit): Promise<T> {
    for (const delayMs of RETRY_DELAYS_MS) {
      try {
        return await this.json<T>(path, init);
      } catch (error) {
        if (error instanceof Refusal && error.status < 502) throw error;
        await sleep(delayMs);
      }
    }
    return this.json<T>(path, init);
  }

  /** Waits until the pipeline's objects run the definition that has just been deployed. */
  async jsonOnceDeployed<T>(path: string, init?: RequestInit): Promise<T> {
    for (let waitedMs = 0; ; waitedMs += DEPLOY_RETRY_MS) {
      try {
        return await this.json<T>(path, init);
      } catch (error) {
        if (
          !(error instanceof Refusal && (error.problem.deploying || error.problem.rescaling)) ||
          waitedMs >= DEPLOY_WAIT_MS
        )
          throw error;
        if (waitedMs === 0)
          console.error("Waiting for every object to run the deployed definition, for up to 6 minutes");
        await sleep(DEPLOY_RETRY_MS);
      }
    }
  }
}
