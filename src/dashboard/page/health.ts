import { shown } from "./format.ts";
import type { Status } from "./shapes.ts";

/** A watermark is held once it has stood still for this long, and a window is as long overdue by the wall clock. */
const HELD_MS = 5 * 60_000;

/** What is wrong with a pipeline, each with its cause and its remedy in the server's words. */
export function faultsOf(status: Status): string[] {
  const { state, now, heldSince, nextDue, warnings } = status;
  const isHeld = state === "held" && now - Math.max(heldSince ?? now, nextDue ?? now) > HELD_MS;
  const remedy = 'If that source is gone, mark it "done", or set idleAfter or maxLag.';
  const stalls = isHeld ? [`The watermark is held. ${waitingIn(status)} ${remedy}`] : [];
  return [...(state === "behind" ? [waitingIn(status)] : stalls), ...warnings].map((fault) => shown(fault, 1000));
}

/** What time waits for: the explanation, less the warnings that it ends with. */
export function waitingIn({ explanation, warnings }: Status): string {
  return explanation.slice(0, explanation.length - warnings.join(" ").length).trim();
}
