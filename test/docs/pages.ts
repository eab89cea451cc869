import { globSync, readFileSync } from "node:fs";
import { ROOT } from "../support/cli.ts";

/** Relative to the repository's root. */
export const PAGES = globSync(["*.md", "docs/**/*.md", "examples/*/README.md"], { cwd: ROOT }).sort();

export const textOf = (page) => readFileSync(ROOT + page, "utf8");

/** A page's blocks of one language. `marks` is what follows the language after the fence. */
export function blocksOf(page, language) {
  const text = textOf(page);
  const fenced = new RegExp(`^\`\`\`${language}(?: ([^\n]*))?\n(.*?)^\`\`\`$`, "gms");
  return Array.from(text.matchAll(fenced), ({ 1: marks, 2: code, index }) => {
    return { page, marks, code, line: text.slice(0, index).split("\n").length };
  });
}

/** The text under a heading, up to the next heading. */
export function sectionOf(page, heading) {
  const section = textOf(page)
    .split(/^#+ /m)
    .find((text) => text.startsWith(`${heading}\n`));
  if (section === undefined) throw new Error(`${page} has no heading "${heading}"`);
  return section;
}

/** The cells of a text's tables, by row, without their headers. */
export function rowsOf(text) {
  const lines = text.split("\n");
  const isRule = (line = "") => /^\|[|\- ]+$/.test(line);
  return lines
    .filter((line, index) => line.startsWith("|") && !isRule(line) && !isRule(lines[index + 1]))
    .map((line) => Array.from(line.split("|").slice(1, -1), (cell) => cell.trim()));
}
