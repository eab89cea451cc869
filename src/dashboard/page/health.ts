import { shown } from "./format.ts";
import type { Status } from "./shapes.ts";

/** A watermark is held once it has stood still for this long, and a window is as long overdue by the wall clock. */
const HELD_MS = 5 * 60_000;

/** What is wrong with a pipeline, each with its cause and its remedy in the server's words. */
export function faultsOf(status: Status): string[] {
  const { state, now, heldSince, nextDue } = status;
  const moves = healthyMovesOf(status);
  const warnings = status.warnings.filter((warning) => !moves.includes(warning));
  const isHeld = state === "held" && now - Math.max(heldSince ?? now, nextDue ?? now) > HELD_MS;
  const isStuck = state === "behind" || status.replay?.state === "stopped";
  const remedy = 'If that source is gone, mark it "done", or set idleAfter or maxLag.';
  const stalls = isHeld ? [`The watermark is held. ${waitingIn(status)} ${remedy}`] : [];
  return [...(isStuck ? [waitingIn(status)] : stalls), ...warnings].map((fault) => shown(fault, 1000));
}

/** What is under way and ends by itself: a rescale or a replay. */
export function changesOf(status: Status): string[] {
  const replay = status.replay?.state === "catchingUp" ? [waitingIn(status)] : [];
  return [...healthyMovesOf(status), ...replay].map((change) => shown(change, 1000));
}

/** The server warns of every move. A failing sink that holds one up has a warning of its own. */
function healthyMovesOf({ rescaling, warnings }: Status): string[] {
  const phrases = rescaling.flatMap(({ of, from, to, error }) => (error ? [] : `moving from ${from} to ${to} ${of}:`));
  return warnings.filter((warning) => phrases.some((phrase) => warning.startsWith(`The pipeline is ${phrase}`)));
}

/** What time waits for: the explanation, less the warnings that it ends with. */
export function waitingIn({ explanation, warnings }: Status): string {
  return explanation.slice(0, explanation.length - warnings.join(" ").length).trim();
}
