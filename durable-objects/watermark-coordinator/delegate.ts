import type { Plan } from "../../src/pipeline/plan.ts";
import { call } from "../../src/protocol/calls.ts";
import type { Call, DelegateApi } from "../../src/protocol/delegation.ts";
import { refusalIn } from "../../src/protocol/refusal.ts";
import type { Answer, Runtime } from "../../src/protocol/runtime.ts";
import { Problem } from "../../src/support/errors.ts";

/** Makes a bundle of calls, each with its own retries and its own answer. It stores nothing, and sets no alarm. */
export class Delegate implements DelegateApi {
  readonly plan: Plan;
  readonly #runtime: Runtime;

  constructor(runtime: Runtime, plan: Plan) {
    this.plan = plan;
    this.#runtime = runtime;
  }

  callAll(calls: Call[]): Promise<Answer[]> {
    return Promise.all(calls.map((each) => call(this.#runtime, ...each).then((value) => ({ value }), refusalIn)));
  }

  declare readonly catchUp: undefined;
  declare readonly isStored: undefined;

  alarm(): { isReminderDue: boolean } {
    return { isReminderDue: false };
  }

  maintenance(): never {
    throw new Problem(400, "a delegate has no state to maintain");
  }
}
