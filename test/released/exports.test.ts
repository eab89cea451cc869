import assert from "node:assert/strict";
import { globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { ROOT } from "../support/cli.ts";

const textOf = (path) => readFileSync(join(ROOT, path), "utf8");
const specifiersOf = (list) =>
  list.split(",").flatMap((each) =>
    each.trim()
      ? [
          each
            .trim()
            .replace(/^type /, "")
            .split(" as "),
        ]
      : [],
  );

/** Types too, which leave no trace at run time. */
function exportsOf(path) {
  const text = textOf(path);
  return [
    ...[...text.matchAll(/^export (?:type )?\{([^}]*)\}/gm)].flatMap(([, list]) =>
      specifiersOf(list).map((names) => names.at(-1)),
    ),
    ...[...text.matchAll(/^export (?:async )?(?:function|class|const|interface|type) (\w+)/gm)].map(([, name]) => name),
    ...[...text.matchAll(/^export \* from "(.+)"/gm)].flatMap(([, target]) => exportsOf(join(dirname(path), target))),
  ];
}

const programs = globSync("test/types/public/*.ts", { cwd: ROOT }).map(textOf).join("\n");
const imports = [...programs.matchAll(/^import (?:type )?\{([^}]*)\} from "(tidegate[^"]*)"/gm)];

for (const [entry, { "tidegate-source": path }] of Object.entries(JSON.parse(textOf("package.json")).exports)) {
  if (!path) continue;
  const name = join("tidegate", entry);
  test(`${name} exports exactly the names that the typed programs use`, () => {
    const used = imports.flatMap(([, list, from]) => (from === name ? specifiersOf(list).map(([own]) => own) : []));
    assert.deepEqual(new Set(exportsOf(path)), new Set(used));
  });
}
