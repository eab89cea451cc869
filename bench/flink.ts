import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { createInterface } from "node:readline";
import { scratch } from "../test/support/server.ts";
import { rateOf } from "./measure.ts";

const FOLDER = `${import.meta.dirname}/flink`;
let classPath: string;

function build() {
  const listing = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:build-classpath";
  execFileSync("mvn", ["-q", "-B", "compile", listing, "-Dmdep.outputFile=target/classpath.txt"], {
    cwd: FOLDER,
    stdio: ["ignore", 2, 2],
  });
  return `${FOLDER}/target/classes:${readFileSync(`${FOLDER}/target/classpath.txt`, "utf8")}`;
}

/** A Flink job that reads from a socket on loopback. `mode` is "durable" or "heap". */
export async function startFlink(mode, windows) {
  classPath ??= build();
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const options = [
    "-Xms2g",
    "-Xmx2g",
    "-XX:+UseParallelGC",
    "--add-opens=java.base/java.util=ALL-UNNAMED",
    "-cp",
    classPath,
  ];
  const java = spawn("java", [...options, "Contender", mode, windows, String(server.address().port), scratch()], {
    stdio: "pipe",
  });
  let log = "";
  java.stderr.on("data", (text) => (log += text));
  const failed = once(java, "exit").then(([code]) =>
    code === 0 ? new Promise(() => {}) : assert.fail(`Flink failed: ${log}`),
  );
  const lines = createInterface({ input: java.stdout })[Symbol.asyncIterator]();
  const nextLine = async () => (await Promise.race([lines.next(), failed])).value;
  const [socket] = await Promise.race([once(server, "connection"), failed]);
  server.close();

  async function send(bodies) {
    for (const { bytes } of bodies) socket.write(Buffer.concat([bytes, Buffer.from("\n")]));
    socket.write("\n");
    assert.equal(await nextLine(), "ready");
    return bodies.reduce((total, { events }) => total + events, 0);
  }
  return {
    send,
    turn: (bodies) => rateOf(java.pid, () => send(bodies)),
    /** Ends the job, and fails the run unless the results are the expected ones. */
    async verify({ results, checksum }) {
      socket.end();
      assert.equal(await nextLine(), `${results} ${checksum}`);
    },
  };
}
