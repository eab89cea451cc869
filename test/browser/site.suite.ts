import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { after, test } from "node:test";
import { unstable_readConfig } from "wrangler";
import { mintToken } from "../../src/edge/access/tokens.ts";
import { bundle } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { launchChromium } from "../support/browser.ts";
import { ROOT } from "../support/cli.ts";
import { eventually, pipelineAt } from "../support/server.ts";

const SITE = join(ROOT, "examples/site");
const { build, main } = unstable_readConfig({ config: join(SITE, "wrangler.toml") });
execSync(`npx ${build.command} --log-level=error`, { cwd: ROOT });
const script = await bundle(`export * from ${JSON.stringify(main)}; export { default } from ${JSON.stringify(main)};`);
const worker = { assets: { directory: join(SITE, "public"), routerConfig: { has_user_worker: true } } };
const browser = await launchChromium();
after(() => browser.close());

async function serveSite(t, secret) {
  const server = await startWorker(script, { worker, secret });
  t.after(server.stop);
  return { origin: server.origin, views: pipelineAt(server.url("views"), secret) };
}

/** A new profile. `visit` resolves once the page's beacon has been answered. */
async function visitor(t, options) {
  const page = await browser.newPage({ locale: "en-GB", ...options });
  const [beacons, faults] = [[], []];
  page.on("request", (request) => request.url().includes("/events") && beacons.push(request.method()));
  page.on("pageerror", (error) => faults.push(error.message));
  t.after(async () => {
    await page.close();
    assert.deepEqual(faults, []);
  });
  async function visit(url) {
    const [answer] = await Promise.all([page.waitForResponse(/\/events/), page.goto(url)]);
    assert.equal(answer.status(), 200);
    // A page that is left before it has noted the answer sends its batch again.
    await page.waitForTimeout(300);
  }
  const table = (id) =>
    page.$$eval(`#${id} tr`, (rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent)));
  return { page, beacons, visit, table };
}

/** Miniflare takes the request's `cf` from this header. */
const from = (country) => ({ extraHTTPHeaders: { "mf-cf-blob": JSON.stringify({ country }) } });

test("one beacon a view gives top pages, countries and sessions, before and after their windows close", async (t) => {
  const { origin, views } = await serveSite(t);
  const [first, second, owner] = await Promise.all([from("NO"), from("JP"), {}].map((options) => visitor(t, options)));
  for (const path of ["/demo/", "/demo/pricing", "/demo/"]) await first.visit(origin + path);
  await second.visit(`${origin}/demo/`);
  assert.deepEqual([first.beacons, second.beacons], [["POST", "POST", "POST"], ["POST"]]);

  async function report() {
    await owner.page.goto(origin);
    await owner.page.locator("#report").waitFor();
    assert.deepEqual(await owner.page.locator("dd").allTextContents(), ["4", "2"]);
    assert.deepEqual(await owner.table("pages"), [
      ["/demo/", "3", "2"],
      ["/demo/pricing", "1", "1"],
    ]);
    assert.deepEqual(await owner.table("countries"), [
      ["Norway", "3", "1"],
      ["Japan", "1", "1"],
    ]);
    return (await owner.table("sessions")).map(([, , , count, length]) => [count, length.endsWith("so far")]);
  }
  assert.deepEqual(await report(), [
    ["1", true],
    ["3", true],
  ]);
  await views.advance("end");
  const id = await second.page.evaluate(() => localStorage.visitor);
  assert.equal((await views.call("DELETE", `/keys/${id}`)).status, 200);
  assert.deepEqual(await report(), [["3", false]]);

  await owner.page.fill("#day", "2020-01-01");
  await eventually(async () => (await owner.table("pages")).join() === "None");
});

test("another site counts with a public token, the report asks for its own, and a page's name stays text", async (t) => {
  const secret = "a secret that is long enough for the site";
  const { origin, views } = await serveSite(t, secret);
  const site = createServer((_request, response) => {
    response.setHeader("content-type", "text/html");
    response.end(`<script defer src="${origin}/beacon.js" data-token="${token}"></script>`);
  });
  await once(site.listen(0, "127.0.0.1"), "listening");
  t.after(() => site.close());
  const siteOrigin = `http://localhost:${site.address().port}`;
  const token = await mintToken(secret, { pipelines: ["views"], scopes: ["ingest"], origins: [siteOrigin] });
  const { page, visit, table } = await visitor(t, { viewport: { width: 360, height: 740 } });
  await visit(`${siteOrigin}/blog`);
  const markup = `/<img src=x onerror="window.broken=1">${"w".repeat(150)}`;
  await views.send([{ page: markup, visitor: "v", at: Date.now() }]);

  await page.goto(origin);
  await page.fill("#token", token);
  await page.press("#token", "Enter");
  await page.locator("#trouble", { hasText: /token/ }).waitFor();
  assert.equal(await page.locator("#report").isVisible(), false);
  await page.fill("#token", await mintToken(secret, { pipelines: "*", scopes: ["read"] }));
  await page.press("#token", "Enter");
  await page.locator("#report").waitFor();
  assert.deepEqual(
    (await table("pages")).map(([name]) => name),
    [markup, "/blog"],
  );
  assert.deepEqual(await page.evaluate(() => [window.broken, document.documentElement.scrollWidth]), [undefined, 360]);
});
