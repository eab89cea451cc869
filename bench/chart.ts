// Draws docs/performance.svg from the ingestion table of docs/performance.md, so that the two cannot disagree.
import { readFileSync, writeFileSync } from "node:fs";

const PAGE = new URL("../docs/performance.md", import.meta.url);
const [WIDTH, LEFT, RIGHT, TOP, ROW] = [760, 270, 60, 56, 34];
const [OURS, FLOOR, INK] = ["#1667c9", "#b9c2cc", "#1f2933"];

function ingestionRows() {
  const lines = readFileSync(PAGE, "utf8").split("\n");
  const first = lines.findIndex((line) => /^\| Windows +\| Keys/.test(line)) + 2;
  const table = lines.slice(first, lines.indexOf("", first));
  return table.map((line) =>
    line
      .split("|")
      .slice(1)
      .map((cell) => cell.trim()),
  );
}

export function chart() {
  const rows = ingestionRows();
  const number = (cell) => Number(cell.replaceAll(",", ""));
  const scale = (WIDTH - LEFT - RIGHT) / Math.max(...rows.map((row) => number(row[5])));
  const text = (x, y, words, more = "") => `<text x="${x}" y="${y}" ${more}>${words}</text>`;
  const box = (x, y, width, fill) => `<rect x="${x}" y="${y}" width="${width}" height="12" fill="${fill}"/>`;
  const bar = (y, cell, fill) => {
    const width = Math.max(1, Math.round(number(cell) * scale));
    return box(LEFT, y, width, fill) + text(LEFT + width + 5, y + 10, cell, 'font-size="11"');
  };
  const body = rows.map(([windows, keys, senders, batch, ours, floor], index) => {
    const y = TOP + index * ROW;
    const label = `${windows}${keys === "1" ? ", one key" : ""}, batches of ${batch}${senders === "4" ? "" : `, ${senders} senders`}`;
    return text(LEFT - 10, y + 17, label, 'text-anchor="end"') + bar(y, ours, OURS) + bar(y + 13, floor, FLOOR);
  });
  const title = "Durable ingestion, in thousands of events a second";
  const svg = [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${TOP + rows.length * ROW + 6}" font-family="sans-serif" font-size="13" fill="${INK}">`,
    `<title>${title}</title><rect width="100%" height="100%" fill="#fff"/>`,
    text(LEFT, 20, title, 'font-weight="bold"'),
    box(LEFT, 30, 12, OURS) +
      text(LEFT + 18, 41, "Tidegate") +
      box(LEFT + 100, 30, 12, FLOOR) +
      text(LEFT + 118, 41, "The floor"),
    ...body,
    "</svg>\n",
  ];
  writeFileSync(new URL("performance.svg", PAGE), svg.join("\n"));
}
