import { type Address, nameOf } from "../protocol/address.ts";
import { policyOf } from "../protocol/batch-sizes.ts";
import type { Submission } from "../protocol/coordinator-api.ts";
import type { Answer, Runtime } from "../protocol/runtime.ts";
import { unansweredAt } from "./shedding.ts";

/** When and how a request shares its call to a collector. */
export interface Sharing {
  /** With fewer batches unanswered, a wait would bring no company. */
  fewestUnanswered: number;
  waitMs: number;
  /** By collector. Every request that sees them must reach the same objects. */
  nextCalls: Map<string, SharedCall>;
  /** Has the request go on until this is settled, even if its sender hangs up. */
  keepAlive(until: Promise<unknown>): void;
}

/** A call that one request is about to make for several. */
export interface SharedCall {
  dueAt: number;
  members: { submission: Submission; settle(answer: Promise<Answer>): void }[];
}

const MAX_BATCHES = 32;
/** If a call is this much overdue, the request that should make it has died, and no further batch joins it. */
const OVERDUE_MS = 100;
/** A batch that has no answer this long after `gather` is also sent by itself. */
const PATIENCE_MS = 10_000;

/**
 * A runtime for one request. While many small batches are unanswered, those that come together go to their collector
 * in one call, which the first one's request makes. Each gets the answer that a call of its own would have got.
 */
export function sharingCalls(runtime: Runtime, { fewestUnanswered, waitMs, nextCalls, keepAlive }: Sharing): Runtime {
  function join(collector: Address, submission: Submission): Promise<Answer> {
    const { promise, resolve, reject } = Promise.withResolvers<Answer>();
    let isSettled = false;
    const settle = (answer: Promise<Answer>) => answer.then(resolve, reject).then(() => (isSettled = true));
    nextCallTo(collector).members.push({ submission, settle });
    keepAlive(promise.catch(() => {}));
    // The calling request may die, and any call is safe to repeat. With no timer, workerd would cancel this one as hung.
    runtime.sleep(runtime.topology.find(collector.pipeline)!.gatherMs + PATIENCE_MS).then(() => {
      if (!isSettled) settle(runtime.call(collector, "submit", [submission]));
    });
    return promise;
  }

  function nextCallTo(collector: Address): SharedCall {
    const [name, now] = [nameOf(collector), runtime.now()];
    const open = nextCalls.get(name);
    if (open && open.members.length < MAX_BATCHES && now < open.dueAt + OVERDUE_MS) return open;
    const call: SharedCall = { dueAt: now + waitMs, members: [] };
    nextCalls.set(name, call);
    runtime.sleep(waitMs).then(() => {
      if (nextCalls.get(name) === call) nextCalls.delete(name);
      make(collector, call);
    });
    return call;
  }

  function make(collector: Address, { members }: SharedCall): void {
    const answers = runtime.call(collector, "submitAll", [members.map(({ submission }) => submission)]);
    for (const [index, { settle }] of members.entries()) {
      settle(answers.then((all) => ("value" in all ? (all.value as Answer[])[index]! : all)));
    }
  }

  return {
    ...runtime,
    call(address, method, args) {
      const submission = args[0] as Submission;
      const mayWait = method === "submit" && policyOf(submission).waitsForCompany && !submission.urgent;
      const isShared = mayWait && unansweredAt(runtime, address) >= fewestUnanswered;
      return isShared ? join(address, submission) : runtime.call(address, method, args);
    },
  };
}
