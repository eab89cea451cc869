import { registerHooks } from "node:module";

// Run with a file, a piece of its source and a replacement: it compares the recording with a Tidegate changed so.
const [file, correct, faulty] = process.argv.slice(2);

registerHooks({
  load(url, context, next) {
    const loaded = next(url, context);
    if (!url.endsWith(`/src/${file}`)) return loaded;
    const source = Buffer.from(loaded.source).toString();
    if (!source.includes(correct)) throw new Error(`${file} no longer holds "${correct}"; plant the fault elsewhere`);
    return { ...loaded, source: source.replace(correct, faulty) };
  },
});

const isOfJoins = /joins|patterns|sources/.test(file);
const { differenceFrom } = await import(isOfJoins ? "./joins/compare.ts" : "./compare.ts");
const { RECORDINGS, readRecording } = await import("./recording.ts");
let difference: string | undefined;
for (const { script, answers } of readRecording(isOfJoins ? RECORDINGS.joins : RECORDINGS.windows)) {
  difference ??= await differenceFrom(answers, script);
}
console.log(difference ?? "no difference");
