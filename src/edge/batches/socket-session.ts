import type { RequestFacts } from "../../protocol/coordinator-api.ts";
import type { IngestSocket } from "../../protocol/ingest-socket.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { Problem, show } from "../../support/errors.ts";
import { problemOf } from "../../support/problems.ts";
import { unpacked, withinLimit } from "../http/body.ts";
import { ISOLATE_ROOM, type Lease } from "../http/body-room.ts";
import type { Allowance, Grant } from "../http/context.ts";
import { acceptBatch } from "./accept.ts";
import { contentOf } from "./content.ts";

type Query = Record<string, string | undefined>;

/** What the edge settled when it let a socket in. They are kept with the socket, and so through hibernation. */
export interface SocketTerms {
  /** Parameters for every batch. */
  defaults: Query;
  grant?: Omit<Grant, "charge">;
  allowance?: Allowance;
  /** The opening request, for `.enrich`. */
  request?: RequestFacts;
}

/** What a socket's batches need from the object that holds it. */
export interface SessionContext {
  /** A new one for each batch. */
  runtime(): Runtime;
  pipeline: string;
  charge(allowance: Allowance): Promise<void>;
}

/** The runtime offers no way to stop reading, so a socket that has more than this waiting is closed. */
const MAX_WAITING_MESSAGES = 1024;
/** These say something of one batch alone. After any other, a later batch would overtake the retry. */
const BATCH_FAULTS = [400, 409, 413, 415];

const [QUESTION_MARK, LINE_FEED] = [0x3f, 0x0a];

/** Takes a socket's messages as batches, one at a time, and answers each in its turn. Hibernation may drop it when idle. */
export class SocketSession {
  readonly #socket: IngestSocket;
  readonly #context: SessionContext;
  #turn = Promise.resolve();
  #waiting = 0;
  #isTaking = true;
  #isClosed = false;

  constructor(socket: IngestSocket, context: SessionContext) {
    this.#socket = socket;
    this.#context = context;
  }

  receive(data: string | ArrayBuffer): Promise<void> {
    if (!this.#isTaking) return this.#turn;
    const message = typeof data === "string" ? new TextEncoder().encode(data) : new Uint8Array(data);
    const lease = ISOLATE_ROOM.lease(this.#context.runtime().now());
    try {
      if (++this.#waiting > MAX_WAITING_MESSAGES) throw tooManyWaiting();
      lease.take(message.length);
    } catch (error) {
      return this.end(error);
    }
    return this.#inTurn(() => this.#take(message, lease)).finally(() => {
      this.#waiting--;
      lease.release();
    });
  }

  /** Takes no more messages, and closes the socket once those that it has are answered. */
  end(error?: unknown): Promise<void> {
    this.#isTaking = false;
    return this.#inTurn(() => (error ? this.#fail(error) : this.#close(1000, "")));
  }

  async #take(message: Uint8Array, lease: Lease): Promise<void> {
    const { defaults, grant: given, allowance, request }: SocketTerms = this.#socket.deserializeAttachment();
    const { query, body } = splitMessage(message);
    const parameters = { ...defaults, ...Object.fromEntries(query) };
    const seq = /^\d+$/.test(parameters.seq ?? "") ? Number(parameters.seq) : undefined;
    const grant = allowance ? { ...given, charge: () => this.#context.charge(allowance) } : given;
    try {
      const runtime = this.#context.runtime();
      const plan = runtime.topology.find(this.#context.pipeline);
      if (!plan) throw new Problem(404, `there is no longer a pipeline ${show(this.#context.pipeline)}`);
      // A message has no headers, so `type` stands for the content type.
      const missing = query.has("missing") ? query.getAll("missing") : parameters.missing;
      const options = { ...parameters, missing, contentType: parameters.type };
      const read = async () =>
        contentOf(await unpacked(withinLimit(body), lease), plan, options, runtime.now(), request);
      this.#send({ seq, ...(await acceptBatch(runtime, plan, parameters, read, grant, request)) });
    } catch (error) {
      if (error instanceof Problem && BATCH_FAULTS.includes(error.status))
        this.#send({ seq, problem: problemOf(error) });
      else this.#fail(error, seq);
    }
  }

  #inTurn(work: () => void | Promise<void>): Promise<void> {
    this.#turn = this.#turn.then(() => (this.#isClosed ? undefined : work()));
    return this.#turn;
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
    this.#isClosed = true;
    this.#isTaking = false;
    ifConnected(() => this.#socket.close(code, reason));
  }
}

function tooManyWaiting(): Problem {
  const detail = "too many batches wait for an answer; reconnect, and send again those that have none";
  return new Problem(429, detail, { retryAfter: 1 });
}

/** A socket whose peer has vanished throws, and there is nobody left to tell. */
function ifConnected(use: () => void): void {
  try {
    use();
  } catch {}
}

/** A message is a body as HTTP takes it. A first line that starts with `?` holds the batch's query. */
function splitMessage(message: Uint8Array): { query: URLSearchParams; body: Uint8Array } {
  if (message[0] !== QUESTION_MARK) return { query: new URLSearchParams(), body: message };
  const lineFeed = message.indexOf(LINE_FEED);
  const end = lineFeed < 0 ? message.length : lineFeed;
  const query = new TextDecoder().decode(message.subarray(0, end)).trimEnd();
  return { query: new URLSearchParams(query), body: message.subarray(end + 1) };
}
