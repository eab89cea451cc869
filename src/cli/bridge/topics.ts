import { UsageError } from "../command.ts";

/** An MQTT topic filter whose wildcards may have names, as in `sites/+site/#rest`. */
export interface TopicPattern {
  /** As the broker takes it, without the names. */
  filter: string;
  names: string[];
  /** The named parts of a topic, or nothing if it does not match. */
  match(topic: string): Record<string, string> | undefined;
}

export function parseTopicPattern(pattern: string): TopicPattern {
  const mistake = (cause: string) =>
    new UsageError(`--topic ${JSON.stringify(pattern)} ${cause}; write one such as sites/+site/#`);
  // A shared subscription's prefix is not part of the topics that it brings.
  const share = /^\$share\/[^/+#]+\//.exec(pattern)?.[0] ?? "";
  if (pattern === share) throw mistake("is empty");
  const levels = pattern
    .slice(share.length)
    .split("/")
    .map((level, index, all) => {
      if (/[+#]/.test(level.slice(1))) throw mistake("has a wildcard inside a level");
      if (level[0] === "#" && index < all.length - 1) throw mistake("has a level after #");
      return /^[+#]/.test(level) ? { text: level[0]!, name: level.slice(1) } : { text: level, name: "" };
    });
  const names = levels.map(({ name }) => name).filter((name) => name !== "");
  if (new Set(names).size < names.length) throw mistake("uses a name twice");
  return {
    filter: share + levels.map(({ text }) => text).join("/"),
    names,
    match(topic) {
      const parts = topic.split("/");
      if (levels.at(-1)!.text === "#" && parts.length >= levels.length - 1) {
        parts.push(parts.splice(levels.length - 1).join("/"));
      }
      const fits =
        parts.length === levels.length && levels.every(({ text }, at) => /^[+#]$/.test(text) || text === parts[at]);
      return fits
        ? Object.fromEntries(levels.flatMap(({ name }, at) => (name ? [[name, parts[at]!]] : [])))
        : undefined;
    },
  };
}
