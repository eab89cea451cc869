/** Limits that Cloudflare enforces and local workerd does not. */
export const PLATFORM = { rowBytes: 2_000_000, messageBytes: 32 * 1024 * 1024, callsPerRequest: 1000, callDepth: 16 };

/** Who has ever called whom. Objects that call each other use up the call depth, with no real recursion. */
export class CallGraph {
  #callees = new Map();

  /** Returns what is wrong with the call, if anything is. */
  add(caller, callee) {
    if (!this.#callees.has(caller)) this.#callees.set(caller, new Set());
    if (this.#callees.get(caller).has(callee)) return undefined;
    const depths = new Map();
    const depth = this.#depthBelow(callee, depths);
    if (depths.has(caller)) return `calls go both ways between ${caller} and ${callee}`;
    this.#callees.get(caller).add(callee);
    // The request, the caller and the callee come on top.
    return depth + 3 > PLATFORM.callDepth ? `calls from ${caller} nest too deeply` : undefined;
  }

  #depthBelow(name, depths) {
    if (!depths.has(name)) {
      const below = [...(this.#callees.get(name) ?? [])].map((callee) => 1 + this.#depthBelow(callee, depths));
      depths.set(name, Math.max(0, ...below));
    }
    return depths.get(name);
  }
}
