import type { EventsContext, TimedEvents, WindowEvents, WindowFunction } from "./functions.ts";

const LOADING_TRAPS = [
  "has",
  "set",
  "ownKeys",
  "defineProperty",
  "deleteProperty",
  "getOwnPropertyDescriptor",
] as const;

/** Lets a window's function treat its stored events as an array. */
export function overArray<E>(process: WindowFunction<E[], unknown>): WindowFunction<WindowEvents<E>, unknown> {
  return (stored, context) => {
    let returned = false;
    const events = lazyArray(() => {
      // By then the window may have been cleared.
      if (returned) throw new Error("a window's events cannot be kept past its function; keep a copy: [...events]");
      return stored;
    });
    const value = process(events, context);
    if (value !== undefined) context.emit(value);
    returned = true;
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
function lazyArray<E>(stored: () => WindowEvents<E>): E[] {
  const events: E[] = [];
  let loaded = false;
  const load = (): E[] => {
    if (!loaded) for (const event of stored()) events.push(event);
    loaded = true;
    return events;
  };
  const traps: ProxyHandler<E[]> = {
    get(_events, name) {
      if (!loaded && name === "length") return stored().length;
      if (!loaded && name === Symbol.iterator) return () => stored()[Symbol.iterator]();
      const member: unknown = Reflect.get(load(), name);
      return typeof member === "function" && name !== "constructor" ? member.bind(events) : member;
    },
  };
  for (const trap of LOADING_TRAPS) {
    traps[trap] = (_events: E[], ...rest: unknown[]) => Reflect.apply(Reflect[trap], undefined, [load(), ...rest]);
  }
  return new Proxy(events, traps);
}
