import { edgeFingerprintOf, type Fingerprint } from "../pipeline/fingerprint.ts";
import type { Plan } from "../pipeline/plan.ts";
import { Problem } from "../support/errors.ts";
import type { Address, Role } from "./address.ts";

/** A pipeline's fingerprint, and those of the views that its calls also feed, by name. */
type Definition = Record<string, Fingerprint>;

/** These only report what an object has, so that status can be read all through a deploy. */
const UNDER_ANY_DEFINITION = ["status", "sample", "standing", "tallies"];

const texts = new WeakMap<Plan, string>();

/** The address for a call that is right only if the object runs the caller's definition of the pipeline. */
export function addressUnder(plan: Plan, role: Role, index: number): Address {
  return { pipeline: plan.name, role, index, definition: definitionOf(plan) };
}

/** After a deploy, objects and callers change over at different times. Either may be the one that is behind. */
export function requireSameDefinition(plan: Plan, meant: string, method: string): void {
  if (meant === definitionOf(plan) || UNDER_ANY_DEFINITION.includes(method)) return;
  const [difference] = differencesBetween(JSON.parse(definitionOf(plan)), JSON.parse(meant));
  if (difference === undefined) return;
  const cause = `a deploy is under way, and an object of pipeline "${plan.name}" runs another definition (${difference})`;
  throw new Problem(503, `${cause}; try again shortly, with the same sender and seq if it was a batch`, {
    retryAfter: 2,
    deploying: true,
  });
}

function definitionOf(plan: Plan): string {
  if (!texts.has(plan)) {
    const fingerprints = [plan, ...(plan.views ?? [])].map((each) => [each.name, aspectsOf(each)]);
    texts.set(plan, JSON.stringify(Object.fromEntries(fingerprints)));
  }
  return texts.get(plan)!;
}

/** `keep` may come and go with any deploy, but the edge must send events to an input's shard just when it keeps them. */
function aspectsOf(plan: Plan): Fingerprint {
  return { ...edgeFingerprintOf(plan), ...(plan.views && { keep: plan.keep ? "on" : "off" }) };
}

/** An aspect that only one side has is no difference, since a release may add some. */
function differencesBetween(own: Definition, meant: Definition): string[] {
  return Object.keys({ ...own, ...meant }).flatMap((name) => {
    const [here, there] = [own[name], meant[name]];
    if (!here || !there) return [`${here ? "with" : "without"} the view "${name}"`];
    const aspects = Object.keys(here).filter((aspect) => aspect in there && here[aspect] !== there[aspect]);
    return aspects.map((aspect) => `${aspect} ${here[aspect]}, not ${there[aspect]}`);
  });
}
