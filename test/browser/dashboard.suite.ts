import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { mintToken } from "../../src/edge/access/tokens.ts";
import { bundle } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { launchChromium } from "../support/browser.ts";
import { openDashboard, setHidden } from "../support/dashboard.ts";
import { eventually, pipelineAt } from "../support/server.ts";

const SECRET = "a-secret-that-is-long-enough-for-the-dashboard";
const script = await bundle(`
  import { Hono } from "hono";
  import { boundedOutOfOrderness, count, pipeline, session, sum, tumbling } from "tidegate";
  import { dashboard } from "tidegate/dashboard";
  import { createWorker } from "tidegate/worker";
  const keyed = (name, options) =>
    pipeline(name, { shards: 2 })
      .eventTime("at")
      .watermarks(boundedOutOfOrderness("2s"), { idleAfter: "1h", ...options })
      .keyBy("key");
  const sums = (name, options) => keyed(name, options).window(tumbling("10s")).allowedLateness("10s").aggregate(sum("n"));
  const head = sums("head");
  export const { app, WindowShard, WatermarkCoordinator, ResultFeed } = createWorker([
    ...["empty", "story", "sources", "paste", "keyboard", "many", "reset"].map((name) => sums(name)),
    sums("by-key", { scope: "key" }),
    keyed("hostile").window(tumbling("10s")).reduce((first) => first),
    keyed("sessions").window(session("5s")).allowedLateness("1m").aggregate(count()),
    pipeline("tail").from(head).windowAll(tumbling("10s")).aggregate(count()),
  ]);
  app.route("/", dashboard());
  export default new Hono().route("/ops", app).route("/elsewhere", dashboard({ api: "/ops" }));
`);
const [open, guarded, browser] = await Promise.all([
  startWorker(script),
  startWorker(script, { secret: SECRET }),
  launchChromium(),
]);
after(() => Promise.all([browser.close(), open.stop(), guarded.stop()]));

const api = (name) => pipelineAt(`${open.origin}/ops/v1/pipelines/${name}`);
const event = (seconds, n = 1, key = "a") => ({ key, at: 1_700_000_000_000 + seconds * 1000, n });

async function visit(t, name, { server = open, path = "/ops", ...options } = {}) {
  const visited = await openDashboard(t, browser, `${server.origin}${path}?live#${name}`, options);
  if (server === open) await visited.page.locator("#board").waitFor();
  return visited;
}

test("an empty pipeline says what will appear, wherever the page is mounted", async (t) => {
  for (const path of ["/ops", "/ops/", "/elsewhere"]) {
    const { page, says } = await visit(t, "empty", { path });
    await says("#timeline-empty", "Paste some below");
    await says("#results", "No results yet");
    await says("#late", "None");
    assert.equal(await page.locator("#chart").isVisible(), false);
  }
});

test("the timeline shows a window open, fire, update and expire, and a late event stand out", async (t) => {
  const { page, shows, says, rightOf } = await visit(t, "story");
  const story = api("story");
  await story.send([event(1, 5)]);
  await shows("#world .window.open", ["5"]);
  await story.send([event(13)]);
  await shows("#world .window.fired", ["5"]);
  await says(".watermark", "22:13:30");
  const [fired, watermark, stillOpen] = await Promise.all(["#world .fired", ".watermark", "#world .open"].map(rightOf));
  assert.ok(fired < watermark && watermark < stillOpen, `${fired} < ${watermark} < ${stillOpen}`);
  await story.send([event(4, 2)]);
  await shows("#world .window.updated:not(.expired)", ["7"]);
  await shows("#world .event.behind", [""]);
  await shows("#results tbody td", ["a", "2023-11-14 22:13:20 – 22:13:30", "7", "update 1"]);
  await story.send([event(23)]);
  await shows("#world .window.expired", ["7"]);
  await story.send([event(6, 100)]);
  await shows("#world .event.late", [""]);
  await shows("#world .event.behind", [""]);
  await says("#late", "15 s behind the watermark");
  assert.equal(await page.locator("#chart canvas").isVisible(), true);
});

test("each source has a watermark, the slowest holds the pipeline's, and the server's words are shown", async (t) => {
  const sources = api("sources");
  await sources.send([event(0)], { source: "slow" });
  await sources.send([event(30)], { source: "fast" });
  await sources.send(
    Array.from({ length: 2000 }, (_, index) => event(30 - (index % 20))),
    { source: "fast" },
  );
  const { shows, says, rightOf } = await visit(t, "sources");
  await shows(".source-name", ["fast", "slow"]);
  assert.ok(Math.abs((await rightOf(".source.holder")) - (await rightOf(".watermark"))) < 1);
  assert.ok((await rightOf(".source.active")) > (await rightOf(".watermark")) + 100);
  await shows("#advice", [(await sources.status()).advice.sentence]);
  await says("#explanation", "slow");
});

test("a session that swallows two others takes their place", async (t) => {
  const { shows } = await visit(t, "sessions");
  await api("sessions").send([event(0), event(8), event(16, 1, "b")]);
  await shows("#results .value", ["1", "1"]);
  await api("sessions").send([event(4)]);
  await shows("#results .value", ["3"]);
  await shows("#world .window:not(.open)", ["3"]);
});

test("keys with watermarks of their own each show theirs", async (t) => {
  const { page, shows } = await visit(t, "by-key");
  await api("by-key").send([event(1, 1, "a"), event(1, 4, "b"), event(15, 1, "b")]);
  await shows("#world .window.fired", ["4"]);
  await shows(".key-watermark", ["", ""]);
  assert.equal(await page.locator(".watermark").count(), 0);
});

test("hostile keys, values, sources and lines stay text, and fit a phone", async (t) => {
  const markup = '<img src=x onerror="window.broken=1"></td><script>window.broken=1</script>';
  const { page, shows, says, texts } = await visit(t, "hostile", { viewport: { width: 360, height: 740 } });
  const hostile = api("hostile");
  const keys = [markup, "__proto__", "\u202eflip", "w".repeat(1000)];
  await hostile.send([...keys.map((key) => ({ ...event(1, 1, key), [markup]: 2, note: markup })), event(13)], {
    source: markup,
  });
  await hostile.send([event(2, 1, markup)], { source: markup });
  await hostile.call(
    "POST",
    `/events?wait=true&source=${encodeURIComponent(markup)}`,
    `${JSON.stringify(event(13))}\n${markup}`,
  );
  await shows("#results .key", ["__proto__", markup, "\\u202eflip", `${"w".repeat(80)}…`]);
  for (const place of [".lane-name", ".source-name", "#results .value", "#late", "#rejected", ".u-label"])
    await says(place, "<img src=x onerror=");
  assert.ok((await texts("#measure option")).some((name) => name.startsWith("<img")));
  assert.equal(await page.locator("img, main script").count(), 0);
  assert.equal(await page.evaluate(() => window.broken), undefined);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
});

test("the policy stops markup, styles and requests that the page did not come with", async (t) => {
  const page = await browser.newPage({ locale: "en-GB" });
  t.after(() => page.close());
  await page.goto(`${open.origin}/ops`);
  await assert.rejects(
    page.evaluate(() => document.body.insertAdjacentHTML("beforeend", "<b>")),
    /TrustedHTML/,
  );
  await assert.rejects(page.addStyleTag({ content: "body { display: none }" }), /style-src/);
  await assert.rejects(
    page.evaluate((origin) => fetch(origin, { mode: "no-cors" }), guarded.origin),
    /Failed to fetch/,
  );
});

test("the paste box tells what became of each line, and keeps what was typed", async (t) => {
  const { page, says, shows } = await visit(t, "paste");
  const send = async (text) => {
    if (text) await page.fill("#events", text);
    await page.getByRole("button", { name: "Send" }).click();
  };
  await send('{"key":"a"}');
  await says("#outcome", /No event could be taken; line 1: .*"at"/);
  assert.equal(await page.inputValue("#events"), '{"key":"a"}');
  await send(`key,at,n\na,${event(1).at},5\na,soon,1\na,${event(13).at},1`);
  await says("#outcome", /^Took 2 events\.Line 3: /);
  await shows("#results .value", ["5"]);
  await says("#rejected", "soon");
  await says(".watermark", "22:13:30");
  await page.getByRole("button", { name: "behind" }).click();
  await send();
  await shows("#results .value", ["6"]);
  await page.getByRole("button", { name: "too late" }).click();
  await send();
  await says("#outcome", "Took 1 event, 1 too late.");
  await send('{"key":"a","at":1700000000,"n":1}');
  await says("#outcome", /Note: .*looks like seconds/);
});

test("events pasted at the end of a chain go to its head, as the source that it already has", async (t) => {
  await api("head").send([event(0)], { source: "gate" });
  const { page, shows } = await visit(t, "tail");
  await page.fill("#events", JSON.stringify([event(1, 1, "a"), event(1, 1, "b"), event(13)]));
  await page.press("#events", "Control+Enter");
  await shows("#results .value", ["2"]);
});

test("the keyboard alone chooses a pipeline and sends events", async (t) => {
  const { page, says } = await visit(t, "empty");
  const tabTo = async (selector) => {
    const focused = page.locator(`${selector}:focus-visible`);
    for (let presses = 0; (await focused.count()) === 0; presses++) {
      assert.ok(presses < 40, `Tab reaches ${selector}`);
      await page.keyboard.press("Tab");
    }
  };
  await tabTo('a[href="#keyboard"]');
  await page.keyboard.press("Enter");
  await says("#name", "keyboard");
  await tabTo("#events");
  await page.keyboard.type(JSON.stringify(event(1)));
  await tabTo("#paste .primary");
  await page.keyboard.press("Enter");
  await page.locator("#world .window.open").waitFor();
  assert.equal(await page.locator("#paste .primary:focus").count(), 1);
});

test("of many keys the picture shows a few, and any one on request", async (t) => {
  await api("many").send([...Array.from({ length: 900 }, (_, n) => event(1, n, `k${n}`)), event(13)]);
  const { page, texts, shows } = await visit(t, "many");
  assert.equal((await texts(".lane-name")).length, 8);
  assert.equal((await texts("#results tbody tr")).length, 100);
  await page.fill("#key", "k7");
  await page.press("#key", "Enter");
  await shows("#results .value", ["7"]);
  await shows(".lane-name", ["k7"]);
});

test("nothing is asked while the tab is hidden or paused", async (t) => {
  const { page, requests } = await visit(t, "empty");
  for (const turn of [(hidden) => setHidden(page, hidden), () => page.click("#pause")]) {
    await turn(true);
    await sleep(1500);
    const before = requests.length;
    await sleep(3500);
    assert.equal(requests.length, before);
    await turn(false);
    await eventually(() => requests.length > before);
  }
});

test("a lost connection is named, and the page recovers", async (t) => {
  const { page, says } = await visit(t, "empty");
  await page.route("**/v1/**", (route) => route.abort());
  await says("#trouble", "The server does not answer. Trying again.");
  await page.unrouteAll();
  await page.locator("#trouble").waitFor({ state: "hidden" });
});

test("results from before a reset go", async (t) => {
  const { shows } = await visit(t, "reset");
  await api("reset").send([event(1, 5), event(13)]);
  await shows("#results .value", ["5"]);
  assert.equal((await api("reset").call("POST", "/reset")).status, 200);
  await shows("#results .value", []);
});

test("it asks for a token, refuses a wrong one, and keeps the right one out of addresses", async (t) => {
  const { page, requests, says, shows } = await visit(t, "story", { server: guarded });
  const enter = async (token) => {
    await page.locator("#token:focus").fill(token);
    await page.keyboard.press("Enter");
  };
  await enter("ключ");
  await says("#token-trouble", "only ASCII");
  await enter("wrong");
  await says("#token-trouble", /^(?!.*ASCII).*token/i);
  const token = await mintToken(SECRET, { scopes: ["read"], pipelines: ["story"] });
  await enter(token);
  await shows("nav a", ["story"]);
  await page.reload();
  await page.fill("#events", JSON.stringify(event(1)));
  await page.press("#events", "Control+Enter");
  await says("#outcome", "ingest");
  assert.deepEqual(
    [...requests, page.url()].filter((url) => url.includes(token.slice(-20))),
    [],
  );
  await page.click("#forget");
  await page.reload();
  await enter(await mintToken(SECRET, { scopes: ["read"], pipelines: ["story"], key: "a" }));
  await says("#trouble", "pinned to a key");
});

test("light and dark follow the system, with readable text in both", async (t) => {
  const { page } = await visit(t, "empty");
  const luminanceOf = async (name) => {
    const hex = await page.evaluate((name) => getComputedStyle(document.body).getPropertyValue(`--${name}`), name);
    const pairs = hex.length === 4 ? [...hex.slice(1)].map((digit) => digit + digit) : hex.match(/\w\w/g);
    const [red, green, blue] = pairs.map((pair) => ((Number.parseInt(pair, 16) / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
  };
  for (const colorScheme of ["light", "dark"]) {
    await page.emulateMedia({ colorScheme });
    const card = await luminanceOf("card");
    assert.equal(card > 0.5, colorScheme === "light");
    for (const name of ["ink", "muted", "tide", "open", "fired", "updated", "late"]) {
      const ratio = (card + 0.05) / ((await luminanceOf(name)) + 0.05);
      assert.ok(Math.max(ratio, 1 / ratio) >= 4.5, `${name} in ${colorScheme}`);
    }
  }
});
