import assert from "node:assert/strict";
import { test } from "node:test";
import { count, DefinitionError, globalWindow, monotonous, pipeline, sequence, tumbling } from "tidegate";
import { serveLocally } from "../support/local.ts";
import { at, input, passing } from "./support.ts";

const [a, b] = [input("a"), input("b")];
const keyed = (from = a) => pipeline("p").from(from).keyBy("k");
const counted = (from) => keyed(from).window(tumbling(10)).aggregate(count());
const untimed = pipeline("untimed").share();
const first = sequence("first", () => true);
const on = "k";

const MISTAKES = [
  [() => counted([]), /from takes from 1 to 32 inputs/],
  [() => counted([a, a]), /"a" is listed twice/],
  [() => counted([a, "b"]), /from takes a finished pipeline, defined before this one, not "b"/],
  [() => counted([a, untimed]), /"a" is in event time and "untimed" in processing time/],
  [() => counted([untimed, pipeline("other").share()]), /windows need a time/],
  [() => counted([a, input("keys", { scope: "key" })]), /"keys" has a watermark for each key/],
  [() => counted([a, pipeline("bare").eventTime("t").share()]), /event time needs watermarks.* in "bare"/],
  [() => pipeline("p").from([a, b]).eventTime("t"), /the inputs bring their time with them/],
  [() => pipeline("p").from([a, b]).share(), /only a pipeline that is posted to can be shared/],
  [
    () => pipeline("p").eventTime("t").watermarks(monotonous()).keyBy("k").asOfJoin(b, { on }),
    /end the steps before keyBy with \.share\(\)/,
  ],
  [() => keyed().asOfJoin(pipeline("unfinished"), { on }), /asOfJoin takes a shared input or a finished pipeline/],
  [() => keyed().asOfJoin([a, b], { on }), /a union goes in from/],
  [() => keyed().asOfJoin(b, {}), /needs the other side's key/],
  [() => keyed().asOfJoin(b), /the options of asOfJoin must be an object/],
  [() => keyed().asOfJoin(b, { on, between: [0, 1] }), /asOfJoin has no option "between"/],
  [() => keyed().asOfJoin(b, { on, updates: "all" }), /with a shared input, has no option "updates"/],
  [() => keyed(untimed).asOfJoin(b, { on }), /asOfJoin needs a watermark/],
  [() => pipeline("p").from(a).deduplicate("id").keyBy("k").asOfJoin(a, { on }), /on both sides/],
  [() => keyed().intervalJoin(b, { on }), /between takes two durations/],
  [() => keyed().intervalJoin(b, { on, between: ["1s", 0] }), /put the lower bound first/],
  [() => keyed().intervalJoin(b, { on, between: [0, 1], unmatched: "all" }), /unmatched/],
  [() => keyed().windowJoin(b, { on }), /a window needs an assigner/],
  [() => keyed().windowJoin(b, { on, window: globalWindow() }), /would never fire/],
  [() => keyed().coGroup(b, { on, window: tumbling(1) }), /the last argument of coGroup/],
  [
    () =>
      keyed()
        .connect(b, { on })
        .process({ onEvent() {} }),
    /onOther/,
  ],
  [
    () =>
      keyed(untimed)
        .inOrder()
        .process({ onEvent() {} }),
    /inOrder needs a watermark/,
  ],
  [() => keyed().match(first), /end the pattern with \.within/],
  [() => keyed().match(() => true), /match takes a pattern/],
  [() => keyed().match(first.within(1), { skip: "toNext" }), /skip/],
  [() => first.next("first", () => true), /two steps of a pattern are named "first"/],
  [() => first.next(() => true), /takes the step's name and then its test/],
  [() => first.notFollowedBy("none", () => true).times(2), /takes no event, so it cannot repeat/],
  [() => first.times(2).oneOrMore(), /already repeats/],
  [() => first.times(0), /times/],
  [() => first.within(0), /more than zero/],
];

test("a mistake in a union, a join or a pattern is refused when it is defined, with the way out", () => {
  for (const [define, message] of MISTAKES) {
    assert.throws(define, (error) => error instanceof DefinitionError && message.test(error.message), String(define));
  }
});

test("a deploy may not change what waiting events mean, but may change the rest", async () => {
  const joined = (options, other = b) => keyed().intervalJoin(other, { on, between: [0, 5], ...options });
  const server = serveLocally(joined());
  const answerUnder = async (next) => {
    server.deploy(next);
    const { status, json } = await server.pipeline("a").send(at(1));
    return status === 200 ? status : json.detail;
  };
  assert.equal(await answerUnder(joined()), 200);
  assert.match(await answerUnder(joined({ between: [0, 6] })), /intervalJoin\(0 to 5ms\) to intervalJoin\(0 to 6ms\)/);
  assert.match(await answerUnder(joined({}, passing("c", b))), /"a", joined with "b" to "a", joined with "c"/);
  assert.equal(await answerUnder(joined({ unmatched: "left", maxPairs: 5 })), 200);
});
