import { DefinitionError, show } from "../support/errors.ts";
import { inputOf, type Plan } from "./plan.ts";

const LOCATIONS = ["wnam", "enam", "sam", "weur", "eeur", "apac", "apac-ne", "apac-se", "oc", "afr", "me"] as const;
export const JURISDICTIONS = ["eu", "us", "fedramp", "fedramp-high"] as const;
export const NO_JURISDICTION = "none";

export type Jurisdiction = (typeof JURISDICTIONS)[number];

/** Where a pipeline's objects live. A pipeline that says nothing has its first input's. */
export interface Region {
  /** Where to make them, such as `"weur"`. It is a hint, and moves none that exists. */
  location?: (typeof LOCATIONS)[number];
  /** Where they must run and store, such as `"eu"`. Once there is state, a change is refused. */
  jurisdiction?: Jurisdiction;
}

export function regionOf(plan: Plan & Region): Region {
  const input = inputOf(plan);
  const inherited = input ? regionOf(input) : {};
  return { location: plan.location ?? inherited.location, jurisdiction: plan.jurisdiction ?? inherited.jurisdiction };
}

export function checkedRegion({ location, jurisdiction }: Region): Region {
  requireOneOf("location", location, LOCATIONS);
  requireOneOf("jurisdiction", jurisdiction, JURISDICTIONS);
  return { ...(location && { location }), ...(jurisdiction && { jurisdiction }) };
}

function requireOneOf(name: string, given: string | undefined, known: readonly string[]): void {
  if (given === undefined || known.includes(given)) return;
  throw new DefinitionError(`${name} is ${show(given)}, but must be one of ${known.map(show).join(", ")}`);
}
