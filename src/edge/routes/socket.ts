import type { Plan } from "../../pipeline/plan.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { Problem, show } from "../../support/errors.ts";
import { LIMITS } from "../../support/limits.ts";
import { problemOf } from "../../support/problems.ts";
import { readContent } from "../http/body.ts";
import type { EdgeContext, Grant, Route } from "../http/context.ts";
import { acceptBatch, type Content, contentOf } from "./events.ts";

/** A socket is one request, and the free plan allows a request 1,000 calls to objects. The rest is for the last batch. */
const MAX_CALLS = 500;
/** What may wait unanswered. The runtime offers no way to stop reading, so a socket that passes this is closed. */
const MAX_WAITING_BYTES = 2 * LIMITS.bodyBytes;
const MAX_WAITING_MESSAGES = 1024;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const RECONNECT = 1012;
/** These say something of one batch alone. After any other, a later batch would overtake the retry. */
const BATCH_FAULTS = [400, 409, 413, 415];

type Query = Record<string, string | undefined>;

const [QUESTION_MARK, LINE_FEED] = [0x3f, 0x0a];

export const socketRoutes: Route[] = [{ method: "GET", path: "/events", scope: "ingest", handle: openSocket }];

function openSocket(c: EdgeContext): Response {
  if (c.req.header("upgrade")?.toLowerCase() !== "websocket") {
    throw new Problem(426, "GET /events opens a WebSocket; send Upgrade: websocket, or POST the events");
  }
  const defaults = c.req.query();
  const misplaced = ["seq", "watermark", "sentAt"].find((name) => name in defaults);
  if (misplaced) {
    throw new Problem(
      400,
      `${show(misplaced)} belongs to one batch; put it in a message's first line, as ?${misplaced}=0`,
    );
  }
  const { 0: theirs, 1: ours } = new WebSocketPair();
  ours.binaryType = "arraybuffer";
  ours.accept({ allowHalfOpen: true });
  const session = new IngestSession(ours, c.var.runtime, c.var.plan, defaults, c.var.grant);
  ours.addEventListener("message", ({ data }) => session.receive(data));
  ours.addEventListener("close", () => session.finish());
  ours.addEventListener("error", () => session.finish());
  return new Response(null, { status: 101, webSocket: theirs });
}

/** Takes a socket's messages as batches, one at a time, and answers each in its turn. */
class IngestSession {
  readonly #socket: WebSocket;
  readonly #runtime: Runtime;
  readonly #plan: Plan;
  readonly #defaults: Query;
  readonly #grant: Grant | undefined;
  readonly #expiry: ReturnType<typeof setTimeout> | undefined;
  #turn = Promise.resolve();
  #calls = 0;
  #waitingBytes = 0;
  #waitingMessages = 0;
  #isTaking = true;
  #isClosed = false;

  constructor(socket: WebSocket, runtime: Runtime, plan: Plan, defaults: Query, grant?: Grant) {
    const call: Runtime["call"] = (...args) => {
      this.#calls++;
      return runtime.call(...args);
    };
    this.#socket = socket;
    this.#runtime = { ...runtime, call };
    this.#plan = plan;
    this.#defaults = defaults;
    this.#grant = grant;
    const leftMs = (grant?.expiresAt ?? Number.POSITIVE_INFINITY) - runtime.now();
    if (leftMs <= LONGEST_TIMER_MS) this.#expiry = setTimeout(() => this.#lastly(() => this.#fail(expired())), leftMs);
  }

  receive(data: string | ArrayBuffer): void {
    if (!this.#isTaking) return;
    const message = typeof data === "string" ? new TextEncoder().encode(data) : new Uint8Array(data);
    this.#waitingBytes += message.length;
    if (++this.#waitingMessages > MAX_WAITING_MESSAGES || this.#waitingBytes > MAX_WAITING_BYTES) {
      const detail = "too many batches wait for an answer; reconnect, and send again those that have none";
      this.#lastly(() => this.#fail(new Problem(429, detail, { retryAfter: 1 })));
      return;
    }
    this.#inTurn(async () => {
      await this.#take(message);
      this.#waitingBytes -= message.length;
      this.#waitingMessages--;
    });
  }

  /** The other end has closed. What it sent before that still counts. */
  finish(): void {
    this.#lastly(() => this.#close(1000, ""));
  }

  async #take(message: Uint8Array): Promise<void> {
    const { parameters: own, body } = splitMessage(message);
    const parameters = { ...this.#defaults, ...own };
    const seq = /^\d+$/.test(parameters.seq ?? "") ? Number(parameters.seq) : undefined;
    try {
      const read = () => readMessage(body, parameters, this.#plan, this.#runtime.now());
      this.#send({ seq, ...(await acceptBatch(this.#runtime, this.#plan, parameters, read, this.#grant)) });
    } catch (error) {
      if (error instanceof Problem && BATCH_FAULTS.includes(error.status))
        this.#send({ seq, problem: problemOf(error) });
      else this.#fail(error, seq);
    }
    if (this.#calls >= MAX_CALLS) this.#close(RECONNECT, "reconnect, and send again the batches that have no answer");
  }

  #inTurn(work: () => void | Promise<void>): void {
    this.#turn = this.#turn.then(() => (this.#isClosed ? undefined : work()));
  }

  #lastly(work: () => void): void {
    this.#isTaking = false;
    this.#inTurn(work);
  }

  #fail(error: unknown, seq?: number): void {
    const problem = problemOf(error);
    this.#send({ seq, problem });
    this.#close(4000 + problem.status, problem.title);
  }

  #send(answer: object): void {
    ifConnected(() => this.#socket.send(JSON.stringify(answer)));
  }

  #close(code: number, reason: string): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#isTaking = false;
    clearTimeout(this.#expiry);
    ifConnected(() => this.#socket.close(code, reason));
  }
}

function expired(): Problem {
  return new Problem(401, "the token has expired; reconnect with a new one");
}

/** A socket whose peer has vanished throws, and there is nobody left to tell. */
function ifConnected(use: () => void): void {
  try {
    use();
  } catch {}
}

/** A message is a body as HTTP takes it. A first line that starts with `?` holds the batch's query. */
function splitMessage(message: Uint8Array): { parameters: Query; body: Uint8Array } {
  if (message[0] !== QUESTION_MARK) return { parameters: {}, body: message };
  const lineFeed = message.indexOf(LINE_FEED);
  const end = lineFeed < 0 ? message.length : lineFeed;
  const query = new TextDecoder().decode(message.subarray(0, end)).trimEnd();
  return { parameters: Object.fromEntries(new URLSearchParams(query)), body: message.subarray(end + 1) };
}

/** A message has no headers, so `type` stands for the content type. */
async function readMessage(body: Uint8Array, query: Query, plan: Plan, now: number): Promise<Content> {
  const bytes = await readContent(new Request("https://socket.invalid", { method: "POST", body }));
  return contentOf(bytes, plan, { ...query, contentType: query.type }, now);
}
