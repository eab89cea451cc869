import { seriesIn } from "../aggregates/series.ts";
import { DefinitionError } from "../support/errors.ts";
import { inZone } from "../windows/calendar/zoning.ts";
import type { Plan, Windowing } from "./plan.ts";

/** Series and capped sessions take a key's events in order of time. Refuses what cannot go with that. */
export function requireWorkableInOrder({ name, operation, time }: Plan): void {
  if (operation.type !== "window") return;
  const mistake = seriesMistake(operation) ?? (time.domain === "processing" ? undefined : sessionMistake(operation));
  if (mistake) throw new DefinitionError(`pipeline "${name}": ${mistake}`);
}

function seriesMistake({ aggregate, assigner, trigger, evictor }: Windowing): string | undefined {
  const [series] = seriesIn(aggregate);
  if (!series) return undefined;
  const { grid, periods, sessions } = inZone(assigner);
  if (!grid && !periods && !sessions) {
    return `${series.kind} needs windows with a start and an end that it can foresee; use tumbling, sliding, calendar, cumulating or session`;
  }
  if (evictor) return `${series.kind} needs every reading of its window, so it cannot have an evictor; remove it`;
  if (trigger) {
    return `${series.kind} covers its window to the end, so it cannot have a trigger; for running totals use cumulating`;
  }
  return undefined;
}

function sessionMistake({ assigner, latenessMs, emit }: Windowing): string | undefined {
  if (assigner.sessions?.maxMs === undefined || latenessMs === 0 || emit === "final") return undefined;
  return 'with a max, one late event would move every later session; add .emit("final") to wait for it, or remove allowedLateness';
}
