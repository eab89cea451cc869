import assert from "node:assert/strict";
import { test } from "node:test";
import {
  continuousEventTimeTrigger,
  count,
  countEvictor,
  countTrigger,
  deltaEvictor,
  deltaTrigger,
  eventTimeTrigger,
  globalWindow,
  pipeline,
  processingTimeTrigger,
  purging,
  session,
  sliding,
  timeoutTrigger,
  tumbling,
} from "tidegate";
import { keyed } from "./common.ts";

const sessions = () => keyed().window(session(5));
const tens = () => keyed().window(tumbling(10));
const endless = () => keyed().window(globalWindow());
const byTheClock = () => pipeline("test").processingTime().keyBy("key").window(tumbling(10));
const counting = (windows) => windows.aggregate(count());

const REFUSALS = [
  [/sessions merge, but deltaTrigger cannot/, () => counting(sessions().trigger(deltaTrigger(1, () => 0)))],
  [/purging\(custom\) cannot/, () => counting(sessions().trigger(purging({ onElement() {} })))],
  [/timeoutTrigger\(countTrigger\) cannot/, () => counting(sessions().trigger(timeoutTrigger(countTrigger(2), 5)))],
  [/sessions merge, but fold cannot/, () => sessions().fold(0, (n) => n + 1)],
  [/global window never ends/, () => counting(endless())],
  [/global window has no end/, () => counting(endless().trigger(processingTimeTrigger()))],
  [/eventTimeTrigger would never fire/, () => counting(byTheClock().trigger(eventTimeTrigger()))],
  [/has no watermark/, () => counting(byTheClock().trigger(purging(continuousEventTimeTrigger(5))))],
  [/a trigger has no say/, () => counting(tens().trigger(countTrigger(2)).emit("final"))],
  [/fillEmpty needs windows that follow/, () => counting(sessions().fillEmpty(10))],
  [/windows need a time/, () => counting(pipeline("test").keyBy("key").window(tumbling(10)))],
  [/event time needs watermarks/, () => counting(pipeline("test").eventTime("t").keyBy("key").window(tumbling(10)))],
  [
    /86400 windows, past the limit/,
    () =>
      keyed()
        .window(sliding("1d", "1s"))
        .process(() => 1),
  ],
  [/offset is 10, but must be less/, () => tumbling(10, { offset: 10 })],
  [/the size of tumbling/, () => tumbling(0)],
  [/the slide of sliding/, () => sliding(10)],
  [/the size of countWindow/, () => keyed().countWindow(0, 1)],
  [/the slide of countWindow/, () => keyed().countWindow(2, 0.5)],
  [/needs an assigner/, () => keyed().window("1m")],
  [/assigner's merge/, () => keyed().window({ assign: () => [], merge: true })],
  [/trigger takes a trigger/, () => tens().trigger(countEvictor(1))],
  [/evictor takes an evictor/, () => tens().evictor(countTrigger(1))],
  [/purging takes a trigger .* not a function/, () => purging(eventTimeTrigger)],
  [/timeoutTrigger takes a trigger/, () => timeoutTrigger("5s")],
  [/threshold of deltaTrigger/, () => deltaTrigger(Number.NaN, () => 0)],
  [/threshold of deltaEvictor/, () => deltaEvictor(() => 0)],
  [/allowedLateness/, () => tens().allowedLateness(-1)],
  [/initial value of fold/, () => tens().fold(new URL("http://localhost"), (sofar) => sofar)],
  [/onEvent.* must be a function/, () => keyed().process(() => {})],
  [/onTimer must be a function/, () => keyed().process({ onEvent() {}, onTimer: "5m" })],
];

for (const [message, define] of REFUSALS) {
  test(`refused at start-up: ${message.source}`, () => assert.throws(define, { name: "DefinitionError", message }));
}
