import { METERS } from "../src/support/prices.ts";

/** Starts counting a metered Worker's requests and rows. The function that it gives says what has been used since. */
export async function startMeter({ server }) {
  const read = async () => (await fetch(`${server.origin}/meter`)).json();
  const before = await read();
  return async () =>
    Object.fromEntries(Object.entries(await read()).map(([name, count]) => [name, count - before[name]]));
}

export function dollarsAMillion(used, events) {
  return Object.entries(used).reduce((total, [name, count]) => total + count * METERS[name].price, 0) / events;
}
