/**
 * The settings that stored state depends on beyond a `kind`, by name. A deploy that changes one is refused, unless its
 * name allows the change. One that the state has not seen yet, or has seen as `UNSET`, may take any value.
 */
export type Dependencies = Readonly<Record<string, string | number>>;

export const UNSET = "unset";

const FALLING = ", which may only fall,";
const RISING = ", which may only rise,";

/** Names a limit on what is kept: what a lower one threw away cannot be had back. */
export function mayOnlyFall(name: string): string {
  return name + FALLING;
}

export function mayOnlyRise(name: string): string {
  return name + RISING;
}

export function isOneWay(name: string): boolean {
  return name.endsWith(FALLING) || name.endsWith(RISING);
}

export function mayChange(name: string, from: string, to: string): boolean {
  if (name.endsWith(FALLING)) return Number(to) <= Number(from);
  if (name.endsWith(RISING)) return Number(to) >= Number(from);
  return from === to || from === UNSET;
}
