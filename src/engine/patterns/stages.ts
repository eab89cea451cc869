import type { PatternStep } from "../../pipeline/patterns/pattern.ts";

/** Where a partial match stands once it is whole. */
export const COMPLETE = -1;

/** What a partial match is waiting for. Stages are stored by their index, and every match begins at 0. */
export interface Stage {
  /** The step that may take the event. With none, it waits for its time to be up, and is then a match. */
  takes?: { step: number; to: number };
  /** Where it stands after an event that it did not take. With none, that event ends it. */
  afterMisfit?: number;
  /** Steps of `notFollowedBy`: an event that fits one ends it. */
  forbids: number[];
  /** A repeat may also end here, so the event is tried for this stage too. */
  orElse?: number;
}

export function stagesOf(steps: readonly PatternStep[]): Stage[] {
  const stages: Stage[] = [];
  const endsInAbsence = steps.at(-1)!.link === "notFollowedBy";
  const last = steps.findLastIndex(({ link }) => link !== "notFollowedBy");
  let before: number[] = [];
  for (const [step, { link, repeats = 1 }] of steps.entries()) {
    if (link === "notFollowedBy") continue;
    const after = absencesAfter(steps, step);
    const first = stages.length;
    const end = first + (repeats === "oneOrMore" ? 3 : repeats);
    const onward = step === last && !endsInAbsence ? COMPLETE : end;
    const takes = (to: number) => ({ step, to: to === end ? onward : to });
    stages.push({ takes: takes(first + 1), afterMisfit: link === "followedBy" ? first : undefined, forbids: before });
    if (repeats === "oneOrMore") {
      // The repeat can end only straight after an event that it took, or the same match would come twice.
      const again = { takes: takes(first + 1), afterMisfit: first + 2, forbids: after };
      stages.push({ ...again, orElse: onward }, again);
    }
    for (let at = stages.length; at < end; at++) stages.push({ takes: takes(at + 1), afterMisfit: at, forbids: after });
    before = after;
  }
  if (endsInAbsence) stages.push({ afterMisfit: stages.length, forbids: before });
  return stages;
}

/** What one event does to a partial match. */
export interface Move {
  /** The stages at which it goes on without the event. */
  stays: number[];
  takes: NonNullable<Stage["takes"]>[];
  /** Nothing goes on, though an event that completes the match still does so. */
  isForbidden: boolean;
}

export function moveFrom(stages: readonly Stage[], from: number, fits: (step: number) => boolean): Move {
  const move: Move = { stays: [], takes: [], isForbidden: false };
  for (let stage = stages[from]; stage; stage = stages[stage.orElse ?? COMPLETE]) {
    move.isForbidden ||= stage.forbids.some(fits);
    if (stage.takes && fits(stage.takes.step)) move.takes.push(stage.takes);
    else if (stage.afterMisfit !== undefined) move.stays.push(stage.afterMisfit);
  }
  return move.isForbidden ? { ...move, stays: [] } : move;
}

function absencesAfter(steps: readonly PatternStep[], step: number): number[] {
  const found: number[] = [];
  for (let at = step + 1; steps[at]?.link === "notFollowedBy"; at++) found.push(at);
  return found;
}
