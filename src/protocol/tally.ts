/** What came of a batch in the shards. */
export interface Tally {
  late: number;
  setAside: number;
  /** Events that `.deduplicate` had seen. Older code leaves it out. */
  duplicates?: number;
}

export const NO_TALLY: Tally = { late: 0, setAside: 0, duplicates: 0 };

export function addTallies(a: Tally, b: Tally): Tally {
  return combine(a, b, (x, y) => x + y);
}

/** Adds up each pipeline's shards. Every view has the same events, so of several views the highest count stands. */
export function totalOf(tallies: readonly (Tally & { pipeline: string })[]): Tally {
  const byPipeline = [...Map.groupBy(tallies, ({ pipeline }) => pipeline).values()];
  return byPipeline.reduce<Tally>((most, own) => combine(most, own.reduce(addTallies, NO_TALLY), Math.max), NO_TALLY);
}

function combine(a: Tally, b: Tally, by: (x: number, y: number) => number): Tally {
  return {
    late: by(a.late, b.late),
    setAside: by(a.setAside, b.setAside),
    duplicates: by(a.duplicates ?? 0, b.duplicates ?? 0),
  };
}
