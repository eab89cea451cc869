import assert from "node:assert/strict";

/**
 * The word after a block's language says what a reader does with it. A plain `sh` block is run.
 *
 * - `soon`: run it, again if need be, since a person is slower than this test.
 * - `server`: run it in a second terminal.
 * - `account`: skip it, since it needs a Cloudflare account.
 * - `from=git`, `from=tarball`: run it, with the real address, if the package comes from there.
 * - `output`: compare it with what the block before printed. `page=URL`: the same for a page in Chromium.
 * - `write=FILE`, `append=FILE`: save it. `shows=FILE`: compare it with the file.
 */
const KINDS = ["run", "soon", "server", "account", "from", "output", "page", "write", "append", "shows"];
/** The paragraph before these must name their file or address, since a reader does not see that word. */
const NAMED = ["page", "write", "append", "shows"];

/** A page's blocks in order, as `{ kind, target, text, line, paragraph, output }`. An `output` block joins its command. */
export function stepsIn(markdown) {
  const steps = [];
  for (const { 1: language, 2: word, 3: text, index } of markdown.matchAll(/^```(\S*) ?(.*)\n([\s\S]*?)^```$/gm)) {
    const before = markdown.slice(0, index);
    const line = before.split("\n").length;
    const [kind, target] = (word || (language === "sh" ? "run" : "")).split(/=(.*)/);
    assert.ok(KINDS.includes(kind), `line ${line}: nothing would check this block; mark it with one of ${KINDS}`);
    const paragraph = before.trim().split("\n\n").at(-1);
    assert.ok(!NAMED.includes(kind) || paragraph.includes(target), `line ${line}: the text does not name ${target}`);
    if (kind !== "output") steps.push({ kind, target, text, line, paragraph });
    else {
      const command = steps.at(-1);
      const isFree = ["run", "soon"].includes(command?.kind) && command.output === undefined;
      assert.ok(isFree, `line ${line}: this is the output of no command`);
      command.output = text;
    }
  }
  return steps;
}

/** Compares the whole text but for blank lines. `…` stands for any part of a line, or alone for any number of lines. */
export function matches(shown, actual) {
  const linesOf = (text) => text.split("\n").flatMap((line) => line.trimEnd() || []);
  const patternOf = (line) => (line === "…" ? "(.*\n)*" : `${line.split("…").map(RegExp.escape).join(".*")}\n`);
  return new RegExp(`^${linesOf(shown).map(patternOf).join("")}$`).test(`${linesOf(actual).join("\n")}\n`);
}
