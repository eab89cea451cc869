import assert from "node:assert/strict";
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { eventually, scratch } from "../support/server.ts";
import { matches } from "./steps.ts";
import { openTerminal, serveIn } from "./terminal.ts";
import { env } from "./user.ts";

/** The pages name this port, so their servers take turns. */
const PORT = 8787;
const PLACEHOLDERS = /git\+https:\/\/example\.com\/\S+|\/path\/to\/\S+/;
const SOON_TRIES = 5;

let lastTurn = Promise.resolve();

/** Waits for the port, and gives the function that hands it on. */
async function takePort() {
  const [earlier, { promise, resolve }] = [lastTurn, Promise.withResolvers()];
  lastTurn = promise;
  await earlier;
  return resolve;
}

function isPortFree() {
  return new Promise((resolve) => {
    const probe = createServer().once("error", () => resolve(false));
    probe.listen(PORT, "127.0.0.1", () => probe.close(() => resolve(true)));
  });
}

/**
 * Does what the steps say, in an empty folder, and gives the folder in which they end.
 * `source` is `{ name, address }`. `prepare` may rewrite a block of commands.
 */
export async function follow(steps, { source, browser, prepare = (commands) => commands }) {
  const terminal = openTerminal(scratch(), env);
  const pathOf = (file) => join(terminal.cwd, file);
  let server: Awaited<ReturnType<typeof serveIn>> | undefined;
  let releasePort: (() => void) | undefined;
  let page: Awaited<ReturnType<typeof browser.newPage>>;

  async function run({ text, output }, tries = 1) {
    const { code, screen } = await terminal.type(prepare(text));
    if (code === 0 && (output === undefined || matches(output, screen))) return;
    if (tries === 1)
      assert.fail(`${text}exited with ${code}, and printed:\n${screen}\nThe page shows:\n${output ?? ""}`);
    await sleep(1000);
    await run({ text, output }, tries - 1);
  }

  const actions = {
    run,
    soon: (step) => run(step, SOON_TRIES),
    from: ({ target, text }) => target === source.name && run({ text: text.replace(PLACEHOLDERS, source.address) }),
    account() {},
    write: ({ target, text }) => writeFileSync(pathOf(target), text),
    append: ({ target, text }) => appendFileSync(pathOf(target), text),
    shows: ({ target, text }) => assert.equal(readFileSync(pathOf(target), "utf8"), text),
    async server({ text }) {
      await server?.stop();
      releasePort ??= await takePort();
      // Otherwise the page's requests would reach some other program.
      await eventually(isPortFree, 60_000);
      server = await serveIn(terminal.cwd, env, "bash", "-c", text);
      assert.equal(server.port, PORT);
    },
    async page({ target, text }) {
      page ??= await browser.newPage();
      await page.goto(target);
      const shown = await page.innerText("body");
      assert.ok(matches(text, shown), `${target} shows:\n${shown}`);
    },
  };

  try {
    for (const step of steps) {
      try {
        if (step.paragraph.includes("Stop the server with Ctrl-C")) await server?.stop();
        await actions[step.kind](step);
      } catch (error) {
        throw new Error(`line ${step.line}: ${error.message}`);
      }
    }
  } finally {
    await page?.close();
    await server?.stop();
    releasePort?.();
  }
  return terminal.cwd;
}
