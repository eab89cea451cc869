import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { posix } from "node:path";
import { test } from "node:test";
import { ROOT } from "../support/cli.ts";
import { PAGES, textOf } from "./pages.ts";

const proseOf = (page) => textOf(page).replace(/^```.*?^```$/gms, "");

function linksOf(page) {
  return Array.from(proseOf(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g), ([, path, anchor]) => {
    return { page, target: path ? posix.join(posix.dirname(page), path) : page, anchor };
  });
}

/** As GitHub makes them. */
function anchorsOf(page) {
  return Array.from(proseOf(page).matchAll(/^#+ (.+)$/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w\- ]/g, "")
      .replaceAll(" ", "-"),
  );
}

test("every link in the manual leads to a file, and to a heading if it names one", () => {
  const links = PAGES.flatMap(linksOf);
  const leadsSomewhere = ({ target, anchor }) =>
    existsSync(ROOT + target) && (!anchor || anchorsOf(target).includes(anchor));
  assert.ok(links.length > 100);
  assert.deepEqual(
    links.filter((link) => !leadsSomewhere(link)),
    [],
  );
});

test("the README links to every page of the manual", () => {
  const linked = linksOf("README.md").map(({ target }) => target);
  assert.deepEqual(
    PAGES.filter((page) => page.startsWith("docs/") && !linked.includes(page)),
    [],
  );
});
