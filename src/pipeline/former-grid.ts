import { originalOfChanged } from "../windows/copies.ts";
import type { Grid } from "../windows/grid.ts";
import { layoutOf, type Windowing } from "./plan.ts";

/** For a changed copy of `tumbling` or `sliding`: the grid by which format 1 stored slices, whatever the copy said. */
export function formerGridOf(windowing: Windowing): Grid | undefined {
  const assigner = originalOfChanged(windowing.assigner);
  return assigner && layoutOf({ ...windowing, assigner }) === "shared slices" ? assigner.grid : undefined;
}
