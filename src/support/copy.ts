/** A deep copy of an accumulator. `structuredClone` alone would give `Object.create(null)` a prototype. */
export function copyOf<T>(value: T): T;
export function copyOf(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(copyOf);
  if (value instanceof Set) return new Set(copyOf([...value]));
  if (value instanceof Map) return new Map(copyOf([...value]));
  const prototype = Object.getPrototypeOf(value);
  // Assigning a member named `__proto__` would set the prototype instead.
  if (prototype && (prototype !== Object.prototype || Object.hasOwn(value, "__proto__"))) return structuredClone(value);
  const copy = Object.create(prototype);
  for (const name of Object.keys(value)) copy[name] = copyOf(value[name as never]);
  return copy;
}
