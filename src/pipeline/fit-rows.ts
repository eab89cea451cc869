import { folded } from "../formats/header.ts";
import type { DecodedRecord } from "../formats/records.ts";
import { decode, encode } from "../support/codec.ts";
import { readerOf } from "../support/field.ts";
import { losesDigits } from "../support/long-numbers.ts";
import type { EventArrival } from "./functions.ts";
import { inputHintsOf } from "./input-hints.ts";
import type { Plan } from "./plan.ts";
import { outcomesOf } from "./trial.ts";

type Row = Record<string, unknown>;
type Identify = (row: Row) => string | undefined;

/**
 * Fits rows of CSV to a pipeline whose functions make its keys, by trying those functions on the rows. So it makes no
 * difference how a function is written.
 */
export function* fitRows(
  records: Iterable<DecodedRecord>,
  plan: Plan,
  arrivalOf: () => EventArrival,
): Generator<DecodedRecord> {
  let arrival: EventArrival | undefined;
  const identify: Identify = (row) => identityOf(row, plan, arrival);
  let aliases: Map<string, string> | undefined;
  for (const record of records) {
    if (!("event" in record) || !record.spellings) {
      yield record;
      continue;
    }
    arrival ??= plan.enrich && arrivalOf();
    aliases ??= aliasesOf(record.event as Row, identify);
    const [row, spellings] = [withAliases(record.event as Row, aliases), withAliases(record.spellings, aliases)];
    yield { line: record.line, event: withKeysAsWritten(row, spellings, identify) };
  }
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

/** A cell such as `1.10` stays text if the key uses it as text, and would lose its spelling as the number 1.1. */
function withKeysAsWritten(row: Row, spellings: Row, identify: Identify): Row {
  const columns = Object.keys(spellings);
  if (columns.length === 0) return row;
  const identityWith = (cells: Row) => identify({ ...row, ...cells });
  const asNumbers = identityWith({});
  if (identityWith(spellings) === asNumbers) return row;
  const textual = columns.filter((column) => {
    const asWritten = identityWith({ [column]: spellings[column] });
    if (asWritten === undefined || asWritten === asNumbers) return false;
    // Arithmetic gives another key for the text "1.1" than for the number.
    return asNumbers === undefined || identityWith({ [column]: String(row[column]) }) === asNumbers;
  });
  return { ...row, ...Object.fromEntries(textual.map((column) => [column, spellings[column]])) };
}

/** All that tells a row's events from others. Nothing if the row is rejected. */
function identityOf(row: Row, plan: Plan, arrival: EventArrival | undefined): string | undefined {
  try {
    const verdict = plan.schema?.["~standard"].validate(row);
    if (verdict instanceof Promise) verdict.catch(() => {});
    else if (verdict?.issues) return undefined;
    return JSON.stringify(identitiesIn(plan, verdict && "value" in verdict ? verdict.value : row, arrival));
  } catch {
    return undefined;
  }
}

/** Keys, ids, and the values whose spelling matters to the aggregate, in the pipeline and in each of its views. */
function identitiesIn(plan: Plan, given: unknown, arrival?: EventArrival): unknown[] {
  const { keyOf, deduplicate, operation, views = [] } = plan;
  const aggregate = operation.type === "window" ? operation.aggregate : undefined;
  return outcomesOf(plan, given, arrival).map(({ event }) => {
    aggregate?.check?.(event);
    const values = (aggregate?.exactFields ?? []).map((name) => {
      const text = String(readerOf(name, "a field")(event));
      // An exact sum needs the text only where the number has fewer digits.
      return inputHintsOf(plan).numberFields?.includes(name) && !losesDigits(text) ? null : text;
    });
    return [keyOf?.(event), deduplicate?.idOf(event), values, views.map((view) => identitiesInView(view, event))];
  });
}

/** What one view cannot use still counts in the others. */
function identitiesInView(view: Plan, event: unknown): unknown[] | undefined {
  try {
    return identitiesIn(view, view.stepsAfter.length > 0 ? decode(encode(event)) : event);
  } catch {
    return undefined;
  }
}
