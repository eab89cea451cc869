interface Node {
  name: string;
  inputs: string[];
}

/** Pipelines that are connected, each after all of its inputs. */
export type Group<T> = Map<T, { column: number; row: number }>;

/** Each pipeline stands to the right of its inputs, in the first free row that is not above the highest of them. */
export function layOut<T extends Node>(nodes: T[]): Group<T>[] {
  // A token may be for only some of the pipelines.
  const inputsOf = (node: T) => nodes.filter(({ name }) => node.inputs.includes(name));
  const fedBy = (node: T) => nodes.filter(({ inputs }) => inputs.includes(node.name));
  const groups: Group<T>[] = [];
  const place = (node: T, group: Group<T>): void => {
    for (const input of inputsOf(node)) if (!group.has(input)) place(input, group);
    if (group.has(node)) return;
    const before = inputsOf(node).map((input) => group.get(input)!);
    const column = Math.max(0, ...before.map((input) => input.column + 1));
    const taken = [...group.values()].filter((other) => other.column === column).map(({ row }) => row + 1);
    const highest = before.length > 0 ? Math.min(...before.map(({ row }) => row)) : 0;
    group.set(node, { column, row: Math.max(highest, ...taken) });
    for (const next of fedBy(node)) place(next, group);
  };
  for (const node of nodes) {
    if (groups.some((group) => group.has(node))) continue;
    groups.push(new Map());
    place(node, groups.at(-1)!);
  }
  return groups;
}
