import { once } from "node:events";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";

/** Calls an export of a module in this folder on a thread of its own, where the test runner's hooks slow no promise. */
export async function inThread(file, name, ...args) {
  const [outcome] = await once(new Worker(new URL(import.meta.url), { workerData: { file, name, args } }), "message");
  return outcome;
}

if (!isMainThread) {
  const { file, name, args } = workerData;
  parentPort.postMessage(await (await import(file))[name](...args));
}
