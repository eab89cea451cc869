import { emptyNotes } from "../../src/protocol/runtime.ts";

/** One version of the Worker: its definitions, and the notes of each isolate that runs them. */
function versionOf(topology, isolates) {
  return { topology, notes: Array.from({ length: isolates }, emptyNotes) };
}

/** Which definitions each edge isolate and each object runs. After a deploy, each changes over at a time of its own. */
export class Rollout {
  latest;
  #cloud;
  #previous;
  #edges;
  /** By name, while a deploy spreads: the objects that are behind. */
  #behind = new Map();
  #known = new Set();
  #endsAt = 0;

  constructor(cloud, topology, isolates) {
    this.#cloud = cloud;
    this.latest = versionOf(topology, isolates);
    this.#edges = Array(isolates).fill(this.latest);
  }

  /** Resolves once everything runs the new definitions. */
  deploy(topology, { edgeMs, objectsMs }) {
    const { scheduler, random } = this.#cloud;
    this.#previous = this.latest;
    this.latest = versionOf(topology, this.#edges.length);
    this.#endsAt = scheduler.now + objectsMs;
    for (const isolate of this.#edges.keys()) {
      scheduler.after(random.int(0, edgeMs), () => {
        this.#edges[isolate] = this.latest;
      });
    }
    for (const name of this.#known) this.#keepBehind(name);
    return scheduler.sleep(Math.max(edgeMs, objectsMs) + 1);
  }

  /** For a request if there is no `objectName`. */
  runBy(isolate, objectName) {
    // As in a gradual deployment, even an object that has never run may start on the old code.
    if (objectName && !this.#known.has(objectName)) {
      this.#known.add(objectName);
      if (this.#cloud.scheduler.now < this.#endsAt && this.#cloud.random.chance(0.5)) this.#keepBehind(objectName);
    }
    const { topology, notes } = objectName ? (this.#behind.get(objectName) ?? this.latest) : this.#edges[isolate];
    return { topology, notes: notes[isolate] };
  }

  #keepBehind(name) {
    const { scheduler, random, objects } = this.#cloud;
    if (!this.#behind.has(name)) this.#behind.set(name, this.#previous);
    scheduler.after(random.int(0, this.#endsAt - scheduler.now), () => {
      if (this.#behind.delete(name)) objects.get(name).evict();
    });
  }
}
