import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { after, describe, test } from "node:test";
import { STARTS } from "../../src/cli/starts.ts";
import { launchChromium } from "../support/browser.ts";
import { ROOT } from "../support/cli.ts";
import { follow } from "./reader.ts";
import { stepsIn } from "./steps.ts";
import { run, SOURCES } from "./user.ts";

const SAMPLES = { site: /\/pricing/, fleet: /north/, billing: /0\.0015/ };

const browser = await launchChromium();
after(() => browser.close());

const stepsOf = (page) => stepsIn(readFileSync(`${ROOT}docs/${page}.md`, "utf8"));

/** Spares `npm install` the tools that an earlier project has, but not Tidegate. TIDEGATE_FRESH_INSTALLS=1 turns it off. */
function withToolsOf(project) {
  if (project === undefined || process.env.TIDEGATE_FRESH_INSTALLS) return undefined;
  const take = `mv ${project}/node_modules . && rm -rf node_modules/{tidegate,.package-lock.json,.vite}`;
  return (commands) => commands.replace(/^npm install$/m, `${take}\n$&`);
}

test("each start has a recipe", () => {
  const expected = Object.keys(STARTS).map((start) => `${start}.md`);
  assert.deepEqual(readdirSync(`${ROOT}docs/recipes`).sort(), expected.sort());
});

describe("followed word for word in an empty folder", { concurrency: true }, () => {
  for (const [name, make] of Object.entries(SOURCES)) {
    test(`from ${name}`, async (t) => {
      const source = { name, address: await make() };
      const tutorial = stepsOf("tutorial");
      let project: string | undefined;

      await t.test("the tutorial works", async () => {
        project = await follow(tutorial, { source, browser });
      });

      for (const start of Object.keys(STARTS)) {
        await t.test(`the ${start} recipe works, and so does its sample`, async () => {
          const steps = [...tutorial.filter(({ kind }) => kind === "from"), ...stepsOf(`recipes/${start}`)];
          const prepare = withToolsOf(project);
          project = undefined;
          project = await follow(steps, { source, browser, prepare });
          assert.match(await run(project, "npm", "run", "sample"), SAMPLES[start]);
        });
      }
    });
  }
});

const block = (info, text) => `\`\`\`${info}\n${text}\n\`\`\`\n\n`;
const printing = (printed, shown) => block("sh", `printf '${printed}'`) + block("text output", shown);
const fileA = `\`a\`:\n\n${block("text write=a", "1")}`;
const FAULTS = {
  "a command that fails before the last": [block("sh", "false | cat\ntrue"), /line 1: .*exited with 1/s],
  "a different number": [printing("peak 1x5", "peak 1.5"), /printed:\npeak 1x5/],
  "a line more than is shown": [printing("a\\nb", "a"), /printed:\na\nb/],
  "a wrong line between two gaps": [printing("a\\nb\\nc", "…\nd\n…"), /printed/],
  "a file that differs": [`${fileA}\`a\`:\n\n${block("text shows=a", "2")}`, /line 9: .*equal/],
  "a page that differs": [`data:,one\n\n${block("text page=data:,one", "two")}`, /shows:\none/],
  "a block that nothing checks": [block("ts", "wrong()"), /nothing would check/],
  "a file that the text does not name": [block("ts write=b.ts", ""), /does not name b\.ts/],
  "output with no command": [fileA + block("text output", "1"), /output of no command/],
};

for (const [fault, [markdown, message]] of Object.entries(FAULTS)) {
  test(`the reader fails on ${fault}`, async () => {
    await assert.rejects(async () => follow(stepsIn(markdown), { browser }), message);
  });
}
