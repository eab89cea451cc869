// Compiles every TypeScript block of the manual as a module of its own, and checks that its links lead somewhere.
import { spawnSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";

const OUT = ".tidegate/docs";
const pages = ["README.md", "CONTRIBUTING.md", ...readdirSync("docs").map((name) => `docs/${name}`)].filter((path) =>
  path.endsWith(".md"),
);
const anchorsOf = (path) =>
  [...readFileSync(path, "utf8").matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w\- ]/g, "")
      .replaceAll(" ", "-"),
  );

rmSync(OUT, { recursive: true, force: true });
mkdirSync(OUT, { recursive: true });
copyFileSync("template/pipelines.ts", `${OUT}/pipelines.ts`);
writeFileSync(
  `${OUT}/tsconfig.json`,
  JSON.stringify({ extends: "../../tsconfig.json", compilerOptions: { noUnusedLocals: false }, include: ["*.ts"] }),
);

let blocks = 0;
for (const page of pages) {
  const text = readFileSync(page, "utf8");
  for (const { 1: code, index } of text.matchAll(/^```ts\n(.*?)^```$/gms)) {
    const line = text.slice(0, index).split("\n").length;
    // The padding makes the compiler's line numbers those of the page.
    writeFileSync(`${OUT}/${basename(page, ".md")}-${line}.ts`, `${"\n".repeat(line)}${code}`);
    blocks++;
  }
  for (const [link, path, anchor] of text.matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)) {
    const target = path ? join(dirname(page), path) : page;
    if (existsSync(target) && (!anchor || anchorsOf(target).includes(anchor))) continue;
    console.error(`${page}: the link ${link.slice(1)} leads nowhere`);
    process.exitCode = 1;
  }
}

if (spawnSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", OUT], { stdio: "inherit" }).status !== 0)
  process.exitCode = 1;
console.log(`Checked ${blocks} blocks of code in ${pages.length} pages.`);
