import { type BatchStore, browser, type Database } from "./browser.ts";
import { type Batch, difference, QUEUE_VERSION, type Queue } from "./queue.ts";

const STORE = "batches";

/** A queue that survives a reload, and that all tabs of an origin share. It is the default in a browser. */
export function indexedDbQueue(name: string): Queue {
  const opened = new Promise<Database>((resolve, reject) => {
    const request = browser.indexedDB!.open(`tidegate ${name}`, QUEUE_VERSION);
    request.onupgradeneeded = () => request.result.createObjectStore(STORE, { keyPath: "id", autoIncrement: true });
    request.onerror = () => reject(request.error);
    request.onsuccess = () => {
      // An old tab must not block a newer page's upgrade.
      request.result.onversionchange = () => request.result.close();
      resolve(request.result);
    };
  });

  async function transact(work: (store: BatchStore) => void): Promise<void> {
    const store = (await opened).transaction(STORE, "readwrite").objectStore(STORE);
    return new Promise((resolve, reject) => {
      store.transaction.oncomplete = () => resolve();
      store.transaction.onabort = () => reject(store.transaction.error);
      work(store);
    });
  }

  return {
    append: (batch) =>
      transact((store) => {
        store.put(batch);
        // Left to itself, a transaction commits only after an answer that a closing page never gets.
        store.transaction.commit?.();
      }),
    async update(change) {
      let batches: Batch[] = [];
      await transact((store) => {
        const request = store.getAll();
        request.onsuccess = () => {
          batches = change(request.result);
          const { put, remove } = difference(request.result, batches);
          for (const batch of put) store.put(batch);
          for (const id of remove) store.delete(id);
        };
      });
      return batches;
    },
    close() {
      opened.then((database) => database.close()).catch(() => {});
    },
  };
}
