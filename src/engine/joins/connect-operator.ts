import type { KeyedProcess } from "../../pipeline/functions.ts";
import type { Element } from "../batch.ts";
import { ProcessOperator } from "../operators/process-operator.ts";

/** A keyed process function with a second handler, for the other side's events. */
export class ConnectOperator extends ProcessOperator {
  readonly #other: ProcessOperator;

  constructor(handlers: KeyedProcess, onOther: KeyedProcess["onEvent"]) {
    super(handlers);
    this.#other = new ProcessOperator({ onEvent: onOther });
  }

  override onElement(visit: Parameters<ProcessOperator["onElement"]>[0], element: Element): void {
    if (element.side === 0) super.onElement(visit, element);
    else this.#other.onElement(visit, element);
  }
}
