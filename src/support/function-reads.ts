type Accessor = (event: never) => unknown;

/** Calls a function with a stand-in event, in which every member is `filler`. */
function observe(accessor: Accessor, filler: unknown): { names: string[]; result: unknown } {
  const names: string[] = [];
  const standIn = new Proxy(
    {},
    {
      get(plain, name) {
        if (typeof name === "symbol" || name in plain || name === "toJSON") return Reflect.get(plain, name);
        names.push(name);
        return filler;
      },
    },
  );
  try {
    const result = accessor(standIn as never);
    if (result instanceof Promise) result.catch(() => {});
    return { names, result };
  } catch (error) {
    return { names, result: error };
  }
}

/** The members that a field's function reads: in an empty event, in a full one, or on a branch that neither takes. */
export function membersRead(accessor: Accessor): string[] {
  const observed = [undefined, "1"].flatMap((filler) => observe(accessor, filler).names);
  return [...new Set([...observed, ...membersMentioned(accessor)])];
}

/** The member that a function returns as it is, if it does nothing else. */
export function memberReturned(accessor: Accessor): string | undefined {
  const [name, ...others] = membersRead(accessor);
  if (others.length > 0) return undefined;
  return [undefined, {}].every((filler) => observe(accessor, filler).result === filler) ? name : undefined;
}

/** The members that a function's text shows it to read. They only suggest spellings for a header, and decide no type. */
export function membersMentioned(step: Accessor): string[] {
  const source = String(step);
  const [start, name, members] = /^(?:function\s*[\w$]*\s*)?\(?\s*(?:([\w$]+)|\{([^{}]*)\})/.exec(source) ?? [];
  const destructured = (list = "") => list.split(",").flatMap((each) => /^\s*([\w$]+)/.exec(each)?.[1] ?? []);
  if (name === undefined) return destructured(members);
  const body = source.slice(start!.length);
  const reads = body.matchAll(/(?<![\w$.])([\w$]+)(?:\??\.([\p{ID_Continue}$]+)|(?:\?\.)?\[["']([^"'\\]+)["']\])/gu);
  const patterns = body.matchAll(/\{([^{}]*)\}\s*=\s*([\w$]+)(?![\w$.?[(])/g);
  const direct = [...reads].flatMap(([, holder, dotted, quoted]) => (holder === name ? (dotted ?? quoted!) : []));
  const unpacked = [...patterns].flatMap(([, list, holder]) => (holder === name ? destructured(list) : []));
  return [...new Set([...direct, ...unpacked])];
}
