import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";

const PROJECT = join(import.meta.dirname, "reference");
const BUILT = join(PROJECT, "target/built");

/** Plays scripts to Apache Flink, and yields each with what Flink emitted at every step. */
export async function* playInFlink(scripts) {
  build();
  const libraries = readFileSync(join(PROJECT, "target/classpath.txt"), "utf8");
  const classpath = join(PROJECT, "target/classes") + delimiter + libraries;
  const java = spawn("java", ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", classpath, "Main"], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const closed = once(java, "close");
  java.stdin.on("error", () => {});
  Readable.from(scripts.map((script) => `${JSON.stringify(script)}\n`)).pipe(java.stdin);
  let answered = 0;
  try {
    for await (const line of createInterface(java.stdout))
      yield { script: scripts[answered++], answers: JSON.parse(line) };
  } finally {
    java.kill();
    await closed;
  }
  if (answered < scripts.length) throw new Error(`Flink answered only ${answered} of ${scripts.length} scripts`);
}

function build() {
  const sources = ["pom.xml", ...readdirSync(join(PROJECT, "src")).map((name) => `src/${name}`)];
  const builtAt = existsSync(BUILT) ? statSync(BUILT).mtimeMs : 0;
  if (sources.every((name) => statSync(join(PROJECT, name)).mtimeMs < builtAt)) return;
  try {
    execFileSync("mvn", ["--batch-mode", "--quiet", "compile", "dependency:build-classpath"], { cwd: PROJECT });
  } catch (error) {
    throw new Error(`the comparison needs Java 17 and Maven, and the build failed: ${error.stdout ?? error.message}`);
  }
  writeFileSync(BUILT, "");
}
