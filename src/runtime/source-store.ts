import type { Table } from "../engine/storage/table.ts";
import type { Source, SourceStore } from "../time/sources.ts";

export const SOURCES_TABLE = { orders: 3 } as const;

/** Sources in a paged table, so that a coordinator wakes quickly however many it knows. */
export function sourceStoreOver(table: Table): SourceStore {
  return {
    get(id) {
      const text = table.get(id);
      return text === undefined ? undefined : (JSON.parse(text) as Source);
    },
    set: (id, source, times) => table.set(id, 0, JSON.stringify(source), times),
    delete: (id) => table.delete(id),
    first: (order) => table.first(order),
    due: (order, through, limit) => table.due(order, through, limit),
  };
}
