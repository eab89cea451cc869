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
