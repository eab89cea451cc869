import { createHash } from "node:crypto";
import { verify } from "../../src/protocol/calls.ts";
import { socketHolderOf } from "../../src/protocol/ingest-socket.ts";
import { Problem } from "../../src/support/errors.ts";
import { injected } from "./faults.ts";

// Node computes digests on another thread, which would take the order of events away from the seed.
crypto.subtle.digest = async (_algorithm, bytes) => Uint8Array.from(createHash("sha256").update(bytes).digest()).buffer;

/** A sender's socket, which it opens again whenever it closes. Hibernation keeps it; a reset of a busy object does not. */
export class SocketClient {
  #cloud;
  #pipeline;
  #defaults;
  #connection;

  constructor(cloud, pipeline, defaults) {
    this.#cloud = cloud;
    this.#pipeline = pipeline;
    this.#defaults = defaults;
  }

  send(seq, { records, watermark, wait }, request) {
    // A deploy closes every socket.
    if (this.#connection && this.#connection.topology !== this.#cloud.topology) this.#connection.close();
    this.#connection ??= this.#connect(request);
    const query = new URLSearchParams({ seq, wait: Boolean(wait), ...(watermark !== undefined && { watermark }) });
    return this.#connection.ask([`?${query}`, ...records.map(({ event }) => JSON.stringify(event))].join("\n"));
  }

  #connect(request) {
    const { scheduler, random } = this.#cloud;
    const object = this.#cloud.objectAt(
      socketHolderOf(this.#cloud.topology.find(this.#pipeline), String(random.next())),
    );
    const waiting = [];
    let isOpen = true;
    const close = () => {
      if (isOpen) this.#connection = undefined;
      isOpen = false;
      for (const { reject } of waiting.splice(0)) reject(injected("the socket closed"));
    };
    const hear = ({ seq: _seq, problem, ...answer }) => {
      const { title: _title, status, detail, ...extra } = problem ?? {};
      if (problem) waiting.shift()?.reject(new Problem(status, detail, extra));
      else waiting.shift()?.resolve(answer);
    };
    const socket = {
      deserializeAttachment: () => ({ defaults: this.#defaults, request }),
      send: (text) => scheduler.after(2, () => hear(JSON.parse(text))),
      close: () => scheduler.after(2, close),
    };
    // As the route that opens a socket does.
    const opening = this.#cloud.request((runtime) => verify(runtime, runtime.topology.find(this.#pipeline)));
    const opened = opening.catch(close);
    const ask = (message) =>
      new Promise((resolve, reject) => {
        waiting.push({ resolve, reject });
        opened.then(() => scheduler.after(2, () => isOpen && object.receiveMessage(socket, message, close)));
        if (this.#cloud.strikes("droppedSocket")) scheduler.after(random.int(0, 600), close);
      });
    return { ask, close, topology: this.#cloud.topology };
  }
}
