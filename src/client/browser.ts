// The DOM's own types cannot be loaded beside those of Workers, so the little that is used is declared here.

interface DbRequest<T> {
  result: T;
  error: Error | null;
  onsuccess(): void;
  onerror(): void;
  onupgradeneeded(): void;
}

export type Durability = "default" | "strict";

export interface ObjectStore<T> {
  getAll(): DbRequest<T[]>;
  put(item: T): void;
  delete(id: number): void;
  transaction: { error: Error | null; commit?(): void; oncomplete(): void; onabort(): void };
}

export interface Database {
  createObjectStore(name: string, options: { keyPath: string; autoIncrement: boolean }): void;
  transaction(
    name: string,
    mode: "readwrite",
    options: { durability: Durability },
  ): { objectStore<T>(name: string): ObjectStore<T> };
  onversionchange(): void;
  close(): void;
}

/** The globals that only a browser has. */
export interface Browser {
  indexedDB?: { open(name: string, version: number): DbRequest<Database> };
  document?: { hidden: boolean };
  addEventListener(
    type: string,
    listener: () => void,
    options: { signal: AbortSignal; capture?: boolean; once?: boolean },
  ): void;
}

export const browser = globalThis as unknown as Browser;
