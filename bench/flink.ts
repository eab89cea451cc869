import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { createServer } from "node:net";
import { createInterface } from "node:readline";
import { scratch } from "../test/support/server.ts";
import { cpuSeconds, rateOf } from "./measure.ts";

const FOLDER = `${import.meta.dirname}/flink`;
const LIBRARIES = `${FOLDER}/target/classpath.txt`;
const JAVA_OPTIONS = [
  ...["-Xms2g", "-Xmx2g", "-XX:+UseParallelGC", "--add-opens=java.base/java.util=ALL-UNNAMED"],
  // A compiler thread that ended would take its account of CPU time with it.
  "-XX:-UseDynamicNumberOfCompilerThreads",
];

function classPath() {
  const sources = ["pom.xml", ...readdirSync(`${FOLDER}/src`).map((name) => `src/${name}`)];
  const builtAt = existsSync(LIBRARIES) ? statSync(LIBRARIES).mtimeMs : 0;
  if (sources.some((name) => statSync(`${FOLDER}/${name}`).mtimeMs > builtAt)) {
    const listing = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:build-classpath";
    const options = [`-Dmdep.outputFile=${LIBRARIES}`, "-Dmdep.regenerateFile=true"];
    execFileSync("mvn", ["-q", "-B", "compile", listing, ...options], { cwd: FOLDER, stdio: ["ignore", 2, 2] });
  }
  return `${FOLDER}/target/classes:${readFileSync(LIBRARIES, "utf8")}`;
}

/** A job of the DataStream API. `mode` is "durable" or "heap". */
export async function startFlink(mode, windows) {
  const { finish, ...job } = await startJob("Contender", mode, windows);
  /** Ends the job, and fails the run unless the results are the expected ones. */
  const verify = async ({ results, checksum }) => assert.equal(await finish(), `${results} ${checksum}`);
  return { ...job, verify };
}

/** A job of Flink SQL: statements that end in a query. `rows` ends it, and gives times as milliseconds. */
export async function startFlinkSql(script) {
  const { finish, ...job } = await startJob("SqlContender", script);
  return { ...job, rows: async () => JSON.parse(await finish()) };
}

/** The job reads from a socket on loopback. */
async function startJob(...mainAndArguments) {
  const command = [...JAVA_OPTIONS, "-cp", classPath(), ...mainAndArguments];
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const java = spawn("java", [...command, String(server.address().port), scratch()], { stdio: "pipe" });
  process.on("exit", () => java.kill());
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
    for (const { bytes } of bodies) {
      socket.write(bytes);
      socket.write("\n");
    }
    socket.write("\n");
    assert.equal(await nextLine(), "ready");
    return bodies.reduce((total, { events }) => total + events, 0);
  }
  function finish() {
    socket.end();
    return nextLine();
  }
  return { send, turn: (bodies) => rateOf(java.pid, () => send(bodies), cpuSecondsOfWork), finish };
}

/** Leaves out the JIT compiler, which a job that had run for hours would no longer need. */
function cpuSecondsOfWork(pid) {
  const isCompiler = (thread) => {
    try {
      return /^C\d Compiler/.test(readFileSync(`/proc/${thread}/comm`, "utf8"));
    } catch {
      return false;
    }
  };
  const threads = readdirSync(`/proc/${pid}/task`).map((id) => `${pid}/task/${id}`);
  return threads.filter(isCompiler).reduce((rest, thread) => rest - cpuSeconds(thread), cpuSeconds(pid));
}
