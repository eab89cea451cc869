import type { Clocks, State, Timers } from "../windows/context.ts";
import type { Window } from "../windows/window.ts";

interface EmittingContext<Value> extends Clocks {
  /** Null for `windowAll`. */
  readonly key: string;
  /** Shared by all of the key's windows. It stays until it is deleted or its `ttl` runs out. */
  readonly state: State;
  /** Adds a result. */
  emit(value: Value): void;
  /** Adds an item to the side output `outputs/NAME`. */
  output(name: string, value: unknown): void;
}

export interface WindowContext extends EmittingContext<unknown> {
  readonly window: Window;
  /** Kept between the firings of this window. Merging windows have none. */
  readonly windowState: State;
}

/** For a function that gets a window's events. */
export interface EventsContext extends WindowContext {
  /** Each event's time, in the events' order. It has any correction for a wrong clock, which their fields lack. */
  readonly timestamps: readonly number[];
}

/** Turns a window's events, or their aggregate, into its result. Returning nothing emits nothing. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function that only calls `emit` must fit.
export type WindowFunction<Input, Value, Context = WindowContext> = (input: Input, context: Context) => Value | void;

/** A window's events in order of arrival. They are read from storage as you go, so there may be millions. */
export interface WindowEvents<E> extends Iterable<E> {
  readonly length: number;
}

export interface TimedEvents<E> extends WindowEvents<E> {
  timestamps(): number[];
}

export interface KeyedContext<Value = unknown> extends EmittingContext<Value>, Timers {
  /** Of the event or the timer at hand. */
  readonly timestamp: number;
}

/** Handles a key's events one by one, with state and timers and no windows. Late events come to it too. */
export interface KeyedProcess<E = unknown, Value = unknown> {
  onEvent(event: E, context: KeyedContext<Value>): void;
  onTimer?(time: number, context: KeyedContext<Value>, clock: "eventTime" | "processingTime"): void;
}

/** How an event came, for `.enrich`. A retry of a numbered batch sees what its first try saw. */
export interface EventArrival {
  /** With no credentials. For a socket, those of its opening request; empty for `ingest()`. */
  headers: Headers;
  /** What Cloudflare knows of the request, such as its `country`. */
  cf:
    | (Partial<Record<"continent" | "country" | "region" | "city" | "timezone" | "colo", string>> &
        Record<string, unknown>)
    | undefined;
  source: string;
  sender: string | undefined;
  /** Epoch milliseconds. */
  receivedAt: number;
}
