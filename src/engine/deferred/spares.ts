import type { Windowing } from "../../pipeline/plan.ts";
import { LazyArray } from "../../pipeline/window-events.ts";
import { END_OF_TIME, NEVER } from "../../time/clock.ts";
import { Element } from "../batch.ts";
import { Intake } from "../intake/intake.ts";
import type { Visits } from "../visits.ts";
import { UnstoredWindows } from "./unstored-windows.ts";

/** No event has this key, since it is half of a surrogate pair. */
const NO_KEY = "\ud800";

/**
 * For a `Spare`: one instance of each class that firing an unstored window uses, since no stored key holds any. They
 * come from a window of one made-up event, which reaches neither the user's function nor the keys' table.
 */
export function sparesOfFiring(visits: Visits, windowing: Windowing, now: number): unknown[] {
  const element = Element.fromStored(now, ["0", 0, "", 0]);
  const visit = visits.begin(NO_KEY, now);
  const spares: unknown[] = [visit, new Intake(visits, now), new LazyArray([])];
  const process = (...given: unknown[]) => void spares.push(given);
  const windows = new UnstoredWindows({ ...windowing, process }, END_OF_TIME, () => element);
  windows.take(0, 1, NEVER);
  windows.fire(visit);
  visits.discard(visit);
  return [windows, spares];
}
