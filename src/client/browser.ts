import type { Batch } from "./queue.ts";

// The DOM's own types cannot be loaded beside those of Workers, so the little that is used is declared here.

interface DbRequest<T> {
  result: T;
  error: Error | null;
  onsuccess(): void;
  onerror(): void;
  onupgradeneeded(): void;
}

export interface BatchStore {
  getAll(): DbRequest<Batch[]>;
  put(batch: Batch): void;
  delete(id: number): void;
  transaction: { error: Error | null; commit?(): void; oncomplete(): void; onabort(): void };
}

export interface Database {
  createObjectStore(name: string, options: { keyPath: string; autoIncrement: boolean }): void;
  transaction(name: string, mode: "readwrite"): { objectStore(name: string): BatchStore };
  onversionchange(): void;
  close(): void;
}

/** The globals that only a browser has. */
export interface Browser {
  indexedDB?: { open(name: string, version: number): DbRequest<Database> };
  document?: { hidden: boolean };
  addEventListener(type: string, listener: () => void, options: { signal: AbortSignal }): void;
}

export const browser = globalThis as unknown as Browser;
