import { hasToken, messageOf, Refusal, request, setToken } from "./api.ts";
import { Chart } from "./chart.ts";
import { byId, element, say, setText } from "./dom.ts";
import { shown } from "./format.ts";
import { PasteBox } from "./paste.ts";
import { Scene } from "./scene.ts";
import type { Description } from "./shapes.ts";
import { drawSummary } from "./summary.ts";
import { drawTables } from "./tables.ts";
import { Timeline } from "./timeline.ts";
import { Watch } from "./watch.ts";

const MAX_ZOOM = 64;

let pipelines: Description[] = [];
let watch: Watch | undefined;
const chart = new Chart();
const timeline = new Timeline();
const pasteBox = new PasteBox(() => setPaused(false));
const keyInput = byId<HTMLInputElement>("key");
const tokenInput = byId<HTMLInputElement>("token");

async function connect(): Promise<void> {
  try {
    ({ pipelines } = await request<{ pipelines: Description[] }>(""));
  } catch (error) {
    return showTrouble(error, "Reload the page to try again.");
  }
  byId("sign-in").hidden = true;
  byId("forget").hidden = !hasToken();
  const links = pipelines.map(({ name }) => Object.assign(element("a", "", name), { href: `#${name}` }));
  byId("pipelines").replaceChildren(...links);
  if (pipelines.length === 0) say(byId("trouble"), "The token is for none of this server's pipelines.");
  openPipeline();
}

/** Shows the pipeline that the address names, or the first. */
function openPipeline(): void {
  const pipeline = pipelines.find(({ name }) => `#${name}` === location.hash) ?? pipelines[0];
  if (!pipeline) return;
  if (pipeline !== watch?.scene.pipeline) {
    keyInput.value = "";
    timeline.zoom = 1;
    byId("board").hidden = true;
  }
  document.title = `${pipeline.name} · Tidegate`;
  for (const link of byId("pipelines").children) link.ariaCurrent = link.textContent === pipeline.name ? "page" : null;
  watch?.stop();
  watch = new Watch(new Scene(pipeline, keyInput.value || undefined), (error) => {
    if (error !== undefined) return showTrouble(error, "Trying again.");
    say(byId("trouble"), undefined);
    byId("board").hidden = false;
    draw();
  });
  byId("pause").hidden = false;
  setText(byId("pause"), "Pause");
}

function draw(): void {
  if (!watch || byId("board").hidden) return;
  const { scene } = watch;
  drawSummary(scene);
  timeline.draw(scene, chart.draw(scene));
  drawTables(scene);
  pasteBox.draw(scene, pipelines);
}

function showTrouble(error: unknown, next: string): void {
  const message = shown(messageOf(error), 1000);
  if (error instanceof Refusal && error.status === 401) askForToken(hasToken() ? message : "");
  else say(byId("trouble"), `${message} ${next}`);
}

function askForToken(reason: string): void {
  watch?.stop();
  [watch, pipelines] = [undefined, []];
  setToken("");
  for (const id of ["board", "trouble", "pause", "forget"]) byId(id).hidden = true;
  byId("pipelines").replaceChildren();
  byId("sign-in").hidden = false;
  setText(byId("token-trouble"), reason);
  tokenInput.focus();
}

function setPaused(paused: boolean): void {
  if (watch) watch.paused = paused;
  setText(byId("pause"), paused ? "Resume" : "Pause");
}

function zoomBy(factor: number): void {
  timeline.zoom = Math.min(MAX_ZOOM, Math.max(1 / MAX_ZOOM, timeline.zoom * factor));
  draw();
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(tokenInput.value.trim());
  tokenInput.value = "";
  void connect();
});
byId("forget").addEventListener("click", () => askForToken(""));
byId("pause").addEventListener("click", () => setPaused(!watch?.paused));
byId("zoom-in").addEventListener("click", () => zoomBy(1 / 2));
byId("zoom-out").addEventListener("click", () => zoomBy(2));
byId("measure").addEventListener("change", draw);
keyInput.addEventListener("change", openPipeline);
// Clearing a search field is no `change` until it loses the focus.
keyInput.addEventListener("input", () => keyInput.value === "" && openPipeline());
addEventListener("hashchange", openPipeline);
addEventListener("resize", draw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
document.addEventListener("visibilitychange", () => watch?.refresh());
void connect();
