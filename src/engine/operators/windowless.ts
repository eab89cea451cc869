import type { Window } from "../../windows/window.ts";
import { GLOBAL_WINDOW } from "../../windows/window.ts";
import type { Visit } from "../visit.ts";

/** The part of an operator that has no windows, and whose every result stands alone. */
export abstract class Windowless {
  openWindows(): Window[] {
    return [];
  }

  countWindows(): number {
    return 0;
  }

  preview(): void {}

  protected emit(visit: Visit, timestamp: number, value: unknown): void {
    visit.result({ window: GLOBAL_WINDOW, timing: "onTime", revision: 0, timestamp, role: "new" }, value, 0);
  }
}
