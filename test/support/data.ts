import { existsSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./cli.ts";

const FOLDER = process.env.TIDEGATE_DATA ?? join(ROOT, "../shared/data");

/** A public data file that is not part of the project, and the test options that skip where it is absent. */
export function realData(name) {
  const path = join(FOLDER, name);
  return { path, skip: existsSync(path) ? false : `${name} is not in the folder that TIDEGATE_DATA names` };
}
