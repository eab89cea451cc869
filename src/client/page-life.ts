import { browser } from "./browser.ts";

/**
 * Calls `leave` when the page is hidden or unloaded, and `afterAll` once the page's own handlers have had their turn
 * too, since they may send a last event.
 */
export function onLeaving(leave: () => void, afterAll: () => void, signal: AbortSignal): void {
  const isHidden = () => browser.document?.hidden;
  let isUnloading = false;
  for (const type of ["pagehide", "visibilitychange"]) {
    const onEvent = () => {
      isUnloading ||= type === "pagehide";
      if (!isUnloading && !isHidden()) return;
      leave();
      // Browsers differ in which event comes second. A listener that is added while capturing runs after all others.
      if (isUnloading && isHidden()) browser.addEventListener(type, afterAll, { signal, once: true });
      setTimeout(() => {
        isUnloading = false;
        if (isHidden()) afterAll();
      });
    };
    browser.addEventListener(type, onEvent, { signal, capture: true });
  }
}
