import assert from "node:assert/strict";
import { eventually } from "./server.ts";

/** Opens the dashboard, and checks at the end that it threw nothing, broke no policy, and called only its own server. */
export async function openDashboard(t, browser, url, options = {}) {
  const page = await browser.newPage({ locale: "en-GB", reducedMotion: "reduce", ...options });
  const [requests, faults] = [[], []];
  page.on("request", (request) => requests.push(request.url()));
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content Security|Trusted/.test(message.text()) && faults.push(message.text()));
  t.after(async () => {
    await page.close();
    assert.deepEqual(faults, []);
    assert.deepEqual(
      requests.filter((asked) => !asked.startsWith(`${new URL(url).origin}/`)),
      [],
    );
  });
  await page.goto(url);
  const texts = (selector) => page.locator(selector).allTextContents();
  const shows = async (selector, expected) => {
    await eventually(async () => JSON.stringify(await texts(selector)) === JSON.stringify(expected)).catch(() => {});
    assert.deepEqual(await texts(selector), expected);
  };
  const says = (selector, text) => page.locator(selector, { hasText: text }).first().waitFor();
  const rightOf = async (selector) => {
    const { x, width } = await page.locator(selector).boundingBox();
    return x + width;
  };
  return { page, requests, texts, shows, says, rightOf };
}

/** Under Playwright a page always counts as visible, so the test says otherwise in the browser's place. */
export function setHidden(page, hidden) {
  return page.evaluate((value) => {
    Object.defineProperty(document, "hidden", { value, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
  }, hidden);
}

/** Set TIDEGATE_SCREENSHOTS to a folder to keep a picture of each state. */
export async function photograph(page, name) {
  const folder = process.env.TIDEGATE_SCREENSHOTS;
  if (folder) await page.screenshot({ path: `${folder}/${name}.png`, fullPage: true });
}

/** For each arrow of the overview, the names of all the cards that it touches, in order. */
export function arrowsOn(page) {
  return page.$$eval("#edges path", (paths) => {
    const origin = document.querySelector("#edges").getBoundingClientRect();
    const cardAt = ({ x, y }) =>
      [...document.querySelectorAll("#graph .card")].find((card) => {
        const { left, right, top, bottom } = card.getBoundingClientRect();
        return x + origin.x > left - 2 && x + origin.x < right + 2 && y + origin.y > top && y + origin.y < bottom;
      });
    const touchedBy = (path) =>
      Array.from({ length: path.getTotalLength() }, (_, at) => cardAt(path.getPointAtLength(at)))
        .filter(Boolean)
        .map((card) => card.querySelector("h2").textContent);
    return paths.map((path) => [...new Set(touchedBy(path))].join(" ")).sort();
  });
}
