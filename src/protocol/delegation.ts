import { hashText } from "../support/hash.ts";
import type { Address } from "./address.ts";
import { call } from "./calls.ts";
import type { Answer, Runtime } from "./runtime.ts";

export type Call = [address: Address, method: string, args: unknown[]];

/** An object that stores nothing, and makes calls for a request out of its own allowance. */
export interface DelegateApi {
  callAll(calls: Call[]): Promise<Answer[]>;
}

export const DELEGATE_METHODS: (keyof DelegateApi)[] = ["callAll"];

/** The platform allows a request 1,000 calls. This leaves room for those that cannot be bundled, and for retries. */
const DIRECT_CALLS = 300;
/** A delegate may try each call four times. */
const CALLS_PER_BUNDLE = 200;
/** Requests that use one delegate at once share its allowance, so there are many. */
const DELEGATES = 64;

type Waiting = [call: Call, settle: (answer: Answer | Promise<Answer>) => void];

/**
 * A runtime for one request. Once the request has made many calls, those that it starts together go in bundles
 * through delegates. A pipeline can have 770 objects, and a chain many more.
 */
export function delegating(runtime: Runtime): Runtime {
  const waiting: Waiting[] = [];
  let made = 0;

  function sendWaiting(): void {
    const first = hashText(runtime.randomId());
    for (let number = 0; waiting.length > 0; number++) {
      const bundle = waiting.splice(0, CALLS_PER_BUNDLE);
      const calls = bundle.map(([each]) => each);
      const answers = send(calls, (first + number) % DELEGATES);
      for (const [index, [, settle]] of bundle.entries()) settle(answers.then((all) => all[index]!));
    }
  }

  async function send(calls: Call[], index: number): Promise<Answer[]> {
    if (calls.length === 1) return [await runtime.call(...calls[0]!)];
    const delegate: Address = { pipeline: calls[0]![0].pipeline, role: "delegate", index };
    return (await call(runtime, delegate, "callAll", [calls])) as Answer[];
  }

  return {
    ...runtime,
    call(address, method, args) {
      if (made++ < DIRECT_CALLS || address.role === "delegate") return runtime.call(address, method, args);
      if (waiting.length === 0) queueMicrotask(sendWaiting);
      return new Promise((settle) => waiting.push([[address, method, args], settle]));
    },
  };
}
