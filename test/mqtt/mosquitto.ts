import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { userInfo } from "node:os";
import { delimiter, join } from "node:path";
import { eventually, scratch } from "../support/server.ts";

/** Runs Mosquitto on loopback until the test ends. Its sessions survive `restart`. `listener` has more settings. */
export async function startMosquitto(t, { anonymous = true, listener = [] } = {}) {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  const folder = scratch();
  const settings = [
    `listener ${port} 127.0.0.1`,
    ...listener,
    // Mosquitto does not start with a WebSocket listener alone.
    `listener 0 ${folder}/socket`,
    `allow_anonymous ${anonymous}`,
    `user ${userInfo().username}`,
    "max_queued_messages 100000",
    "persistence true",
    `persistence_location ${folder}/`,
  ];
  writeFileSync(join(folder, "mosquitto.conf"), `${settings.join("\n")}\n`);
  let child: ChildProcess;
  async function start() {
    let log = "";
    const env = { PATH: `${process.env.PATH}${delimiter}/usr/sbin` };
    child = spawn("mosquitto", ["-c", join(folder, "mosquitto.conf")], { env });
    child.stderr.on("data", (text) => {
      log += text;
    });
    await once(child, "spawn");
    await eventually(() => log.includes("running"));
  }
  await start();
  t.after(() => child.kill("SIGKILL"));
  return {
    url: `mqtt://127.0.0.1:${port}`,
    async restart() {
      child.kill();
      await once(child, "exit");
      await start();
    },
  };
}
