import { browser, type Database, type Durability, type ObjectStore } from "./browser.ts";
import { type Batch, difference, type KeptSender, QUEUE_VERSION, type Queue, type Store } from "./queue.ts";

const STORE = "batches";

/** A queue that survives a reload, and that all tabs of an origin share. It is the default in a browser. */
export function indexedDbQueue(name: string): Queue {
  const opened = open(`tidegate ${name}`);
  // A database of their own, since a new version of the queue's would shut out tabs that run an older client.
  const sendersOpened = opened.then(() => open(`tidegate-senders ${name}`));
  // If a power cut undid the taking of a sender, its numbers would be used again.
  return { ...storeIn<Batch>(opened, "default"), senders: storeIn<KeptSender>(sendersOpened, "strict") };
}

function open(name: string): Promise<Database> {
  return new Promise((resolve, reject) => {
    const request = browser.indexedDB!.open(name, QUEUE_VERSION);
    request.onupgradeneeded = () => request.result.createObjectStore(STORE, { keyPath: "id", autoIncrement: true });
    request.onerror = () => reject(request.error);
    request.onsuccess = () => {
      // An old tab must not block a newer page's upgrade.
      request.result.onversionchange = () => request.result.close();
      resolve(request.result);
    };
  });
}

function storeIn<T extends { id?: number }>(opened: Promise<Database>, durability: Durability): Store<T> {
  async function transact(work: (store: ObjectStore<T>) => void): Promise<void> {
    const store = (await opened).transaction(STORE, "readwrite", { durability }).objectStore<T>(STORE);
    return new Promise((resolve, reject) => {
      store.transaction.oncomplete = () => resolve();
      store.transaction.onabort = () => reject(store.transaction.error);
      work(store);
    });
  }

  return {
    append: (item) =>
      transact((store) => {
        store.put(item);
        // Left to itself, a transaction commits only after an answer that a closing page never gets.
        store.transaction.commit?.();
      }),
    async update(change) {
      let items: T[] = [];
      await transact((store) => {
        const request = store.getAll();
        request.onsuccess = () => {
          items = change(request.result);
          const { put, remove } = difference(request.result, items);
          for (const item of put) store.put(item);
          for (const id of remove) store.delete(id);
        };
      });
      return items;
    },
    close() {
      opened.then((database) => database.close()).catch(() => {});
    },
  };
}
