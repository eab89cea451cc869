import type { EventsContext, TimedEvents, WindowEvents, WindowFunction } from "./functions.ts";

/** Lets a window's function treat its stored events as an array. */
export function overArray<E>(process: WindowFunction<E[], unknown>): WindowFunction<WindowEvents<E>, unknown> {
  return (stored, context) => {
    const events = new LazyArray(stored);
    const value = process(events.open(), context);
    if (value !== undefined) context.emit(value);
    events.close();
  };
}

/** The same, with the events' times in the context. They are read only if the function asks for them. */
export function overTimedArray<E>(
  process: WindowFunction<E[], unknown, EventsContext>,
): WindowFunction<TimedEvents<E>, unknown> {
  const run = overArray(process as WindowFunction<E[], unknown>);
  return (stored, context) => {
    let timestamps: number[] | undefined;
    const get = () => {
      timestamps ??= stored.timestamps();
      return timestamps;
    };
    run(stored, Object.defineProperty(context, "timestamps", { get }));
  };
}

/** An array that loads itself when it must. `length` and iteration load nothing, so a window may outgrow memory. */
export class LazyArray<E> implements ProxyHandler<E[]> {
  #stored: WindowEvents<E> | undefined;
  #isLoaded = false;

  constructor(stored: WindowEvents<E>) {
    this.#stored = stored;
  }

  open(): E[] {
    return new Proxy([], this);
  }

  /** Call it once the window's function has returned, since the window may then be cleared. */
  close(): void {
    this.#stored = undefined;
  }

  get(events: E[], name: string | symbol): unknown {
    if (!this.#isLoaded && name === "length") return this.#events.length;
    if (!this.#isLoaded && name === Symbol.iterator) return () => this.#events[Symbol.iterator]();
    const member: unknown = Reflect.get(this.#load(events), name);
    return typeof member === "function" && name !== "constructor" ? member.bind(events) : member;
  }

  static {
    for (const trap of [
      "has",
      "set",
      "ownKeys",
      "defineProperty",
      "deleteProperty",
      "getOwnPropertyDescriptor",
    ] as const) {
      (LazyArray.prototype as ProxyHandler<unknown[]>)[trap] = function (
        this: LazyArray<unknown>,
        events: unknown[],
        ...rest: unknown[]
      ) {
        return Reflect.apply(Reflect[trap], undefined, [this.#load(events), ...rest]);
      };
    }
  }

  get #events(): WindowEvents<E> {
    if (this.#stored) return this.#stored;
    throw new Error("a window's events cannot be kept past its function; keep a copy: [...events]");
  }

  #load(events: E[]): E[] {
    if (!this.#isLoaded) for (const event of this.#events) events.push(event);
    this.#isLoaded = true;
    return events;
  }
}
