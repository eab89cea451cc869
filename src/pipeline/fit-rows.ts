import { folded } from "../formats/header.ts";
import type { DecodedRecord } from "../formats/records.ts";
import type { EventArrival } from "./functions.ts";
import type { Plan } from "./plan.ts";
import { identityOf, NO_EVENTS } from "./row-identity.ts";

const MAX_SHAPES = 1000;

type Row = Record<string, unknown>;
type Identify = (row: Row) => string | Error;

/**
 * Fits rows of CSV to a pipeline whose functions make its keys, by trying those functions on the rows. So it makes no
 * difference how a function is written.
 */
export function fitRows(
  records: Iterable<DecodedRecord>,
  plan: Plan,
  arrivalOf: () => EventArrival,
): Iterable<DecodedRecord> {
  let arrival: EventArrival | undefined;
  const identify: Identify = (row) => identityOf(row, plan, arrival);
  const textCells = new TextCells(identify);
  let aliases: Map<string, string> | undefined;
  const fit = (record: DecodedRecord): DecodedRecord => {
    if (!("event" in record) || !record.spellings) return record;
    arrival ??= plan.enrich && arrivalOf();
    aliases ??= aliasesOf(record.event as Row, identify);
    const [row, spellings] = [withAliases(record.event as Row, aliases), withAliases(record.spellings, aliases)];
    return { line: record.line, event: withKeysAsWritten(textCells.fit(row, spellings), spellings, identify) };
  };
  // Not a generator, which would cost each line of JSON a tenth of its parsing.
  const source = records[Symbol.iterator]();
  const next = (): IteratorResult<DecodedRecord> => {
    const step = source.next();
    return step.done || !("spellings" in step.value) ? step : { done: false, value: fit(step.value) };
  };
  return { [Symbol.iterator]: () => ({ next }) };
}

/** The names that the functions ask for and a column has in another spelling, such as `sensorId` for `Sensor ID`. */
function aliasesOf(row: Row, identify: Identify): Map<string, string> {
  const aliases = new Map<string, string>();
  const get = (copy: Row, name: string | symbol) => {
    if (typeof name === "symbol" || name in copy) return Reflect.get(copy, name);
    const column = Object.keys(row).find((each) => folded(each) === folded(name));
    if (column === undefined) return undefined;
    aliases.set(name, column);
    return row[column];
  };
  identify(new Proxy({ ...row }, { get }));
  return aliases;
}

function withAliases(row: Row, aliases: Map<string, string>): Row {
  if (aliases.size === 0) return row;
  const present = [...aliases].filter(([, column]) => column in row);
  return { ...row, ...Object.fromEntries(present.map(([alias, column]) => [alias, row[column]])) };
}

/** Leaves as text the numbers that a function takes for text, as `row.zip.slice(0, 2)` does. */
class TextCells {
  readonly #identify: Identify;
  /** The columns that must be text, by the row's columns that are not. It spares trying every row. */
  readonly #known = new Map<string, string[]>();

  constructor(identify: Identify) {
    this.#identify = identify;
  }

  fit(row: Row, spellings: Row): Row {
    const typed = Object.keys(row).filter((column) => typeof row[column] !== "string");
    const textOf = (column: string) => [column, spellings[column] ?? String(row[column])];
    const withText = (columns: string[]) =>
      columns.length === 0 ? row : { ...row, ...Object.fromEntries(columns.map(textOf)) };
    const shape = typed.join();
    const known = this.#known.get(shape);
    if (known) return withText(known);
    const asTyped = this.#identify(row);
    // A row that a function refuses on purpose must stay refused, and one that is dropped shows nothing.
    if (asTyped === NO_EVENTS || (asTyped instanceof Error && !lacksMethod(asTyped))) return row;
    const textual = fewestOf(typed, (columns) => typeof this.#identify(withText(columns)) === "string");
    if (textual && this.#known.size < MAX_SHAPES) this.#known.set(shape, textual);
    return withText(textual ?? []);
  }
}

function lacksMethod(error: Error): boolean {
  return error instanceof TypeError && /is not (a function|iterable)/.test(error.message);
}

/** As few of the columns as suffice: none, one, or what is left when each that can be spared is. */
function fewestOf(columns: string[], suffice: (some: string[]) => boolean): string[] | undefined {
  const simple = [[], ...columns.map((column) => [column])].find(suffice);
  if (simple || !suffice(columns)) return simple;
  return columns.reduce((kept, column) => {
    const fewer = kept.filter((each) => each !== column);
    return suffice(fewer) ? fewer : kept;
  }, columns);
}

/** A cell such as `1.10` stays text if the key uses it as text, and would lose its spelling as the number 1.1. */
function withKeysAsWritten(row: Row, spellings: Row, identify: Identify): Row {
  const columns = Object.keys(spellings).filter((column) => typeof row[column] !== "string");
  if (columns.length === 0) return row;
  const identityWith = (cells: Row) => identify({ ...row, ...cells });
  const asNumbers = identityWith({});
  if (asNumbers instanceof Error || identityWith(spellings) === asNumbers) return row;
  const textual = columns.filter((column) => {
    const asWritten = identityWith({ [column]: spellings[column] });
    if (asWritten instanceof Error || asWritten === asNumbers) return false;
    // Arithmetic gives another key for the text "1.1" than for the number.
    return identityWith({ [column]: String(row[column]) }) === asNumbers;
  });
  return { ...row, ...Object.fromEntries(textual.map((column) => [column, spellings[column]])) };
}
