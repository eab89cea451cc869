import { BuiltIns } from "../support/built-ins.ts";
import { DefinitionError } from "../support/errors.ts";

/** The members of an assigner that say what its windows are. */
interface Described {
  assign: unknown;
  merge?: unknown;
  sessions?: { maxMs?: number };
}

const assigners = new BuiltIns<Described>();

/** Marks an assigner whose `grid`, `periods`, `steps` and the like the engine may go by in place of its functions. */
export function withShortcuts<A extends Described>(assigner: A): A {
  return assigners.mark(assigner, true);
}

/** The built-in assigner of which this is a copy with another `assign` or `merge`. */
export function originalOfChanged<A extends Described>(assigner: A): A | undefined {
  return assigners.isChangedCopy(assigner, "assign", "merge") ? (assigners.originalOf(assigner) as A) : undefined;
}

/** Lets `{ ...tumbling("1m"), assign }` run as written, by dropping what describes only the original's windows. */
export function adaptChangedAssigner<A extends Described>(copy: A): A {
  if (!originalOfChanged(copy)) return copy;
  if (copy.sessions?.maxMs !== undefined) {
    throw new DefinitionError("a copy of a session with a max cannot change assign or merge; make the gap a function");
  }
  const shortcuts = { grid: undefined, periods: undefined, steps: undefined, sessions: undefined, zoning: undefined };
  return { ...copy, ...shortcuts, ignoresEvents: false };
}
