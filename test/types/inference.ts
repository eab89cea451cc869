// Checked by `npm run typecheck`: it fails if a type is inferred wrongly, or a mistake goes unnoticed.
import {
  boundedOutOfOrderness,
  count,
  distinctCount,
  last,
  max,
  maxBy,
  mean,
  type Pipeline,
  pipeline,
  sum,
  topN,
  tumbling,
  type ValueOf,
} from "tidegate";
import { z } from "zod";

type Same<A, B> = [A] extends [B] ? ([B] extends [A] ? (0 extends 1 & A ? false : true) : false) : false;

function hasValue<Expected>() {
  return <P extends Pipeline>(_pipeline: P & (Same<ValueOf<P>, Expected> extends true ? unknown : never)) => {};
}

type Reading = { sensor: string; at: number; celsius: number };

const timed = pipeline<Reading>("p").eventTime("at").watermarks(boundedOutOfOrderness("5s"));
const windows = timed.keyBy("sensor").window(tumbling("1m"));
const peaks = windows.aggregate({ readings: count(), peak: max("celsius") });

hasValue<{ readings: number; peak: number }>()(peaks);
hasValue<number>()(windows.aggregate(mean((reading) => reading.celsius)));
hasValue<{ hottest: Reading; sensors: number }>()(
  windows.aggregate({ hottest: maxBy("celsius"), sensors: distinctCount("sensor") }),
);
hasValue<{ latest: string }>()(windows.aggregate({ latest: last((reading) => reading.sensor) }));
hasValue<{ kelvin: number }>()(windows.aggregate({ kelvin: mean((reading) => reading.celsius + 273.15) }));
const hottest = windows.aggregate(topN(3, "celsius"));
hasValue<Reading[]>()(hottest);
hasValue<string>()(windows.aggregate({ n: count() }, ({ n }, { key }) => `${key}: ${n.toFixed()}`));
hasValue<Reading>()(windows.reduce((a, b) => (b.at > a.at ? b : a)));
hasValue<string[]>()(windows.fold(new Set<string>(), (seen, { sensor }) => seen.add(sensor)));
hasValue<number[]>()(windows.process((readings) => [...readings].map(({ at }) => at)));
hasValue<number>()(
  windows.aggregate({
    createAccumulator: () => new Set<string>(),
    add: (seen, reading) => seen.add(reading.sensor),
    merge: (a, b) => new Set([...a, ...b]),
    getResult: (seen) => seen.size,
  }),
);
hasValue<number>()(
  pipeline("next")
    .from(peaks)
    .windowAll(tumbling("1h"))
    .aggregate(sum((result) => result.value.readings)),
);
hasValue<{ n: number }>()(
  pipeline("checked", { schema: z.object({ n: z.number() }) })
    .processingTime()
    .windowAll(tumbling("1s"))
    .reduce((a) => a),
);

// @ts-expect-error: the value is not a number
hasValue<number>()(peaks);
// @ts-expect-error: no such field
timed.keyBy("sensr");
// @ts-expect-error: no such field
windows.aggregate({ peak: max("celsuis") });
// @ts-expect-error: no such field
windows.aggregate(sum("celsuis"));
// @ts-expect-error: map has changed the event's type
timed.map(({ celsius }) => ({ celsius })).keyBy("sensor");
// @ts-expect-error: not a duration
tumbling("1 minute");
// @ts-expect-error: a window needs a key
timed.window(tumbling("1m"));

type Sale = { at: number; shop: string; cents: number; tip?: number | null; either: string | number; extra: unknown };
const sales = pipeline<Sale>("sales").processingTime().keyBy("shop").window(tumbling("1m"));
sales.aggregate({ a: sum("cents"), b: sum("tip"), c: sum("either"), d: sum("extra"), e: sum("extra.cents") });
// @ts-expect-error The field is text.
sales.aggregate(sum("shop"));
// @ts-expect-error The same in a record.
sales.aggregate({ total: sum("shop") });
sales.process((_events, { timestamps }) => timestamps satisfies readonly number[]);
