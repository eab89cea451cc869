import { hasToken, messageOf, Refusal, request, setToken } from "./api.ts";
import { Chart, offerMeasures } from "./chart.ts";
import { byId, element, say, setText } from "./dom.ts";
import { duration, shown } from "./format.ts";
import { Overview } from "./overview.ts";
import { PasteBox } from "./paste.ts";
import { type Pace, Poller } from "./poller.ts";
import { Scene } from "./scene.ts";
import type { Description } from "./shapes.ts";
import { StoredResults } from "./stored-results.ts";
import { drawSummary } from "./summary.ts";
import { drawTables } from "./tables.ts";
import { Timeline } from "./timeline.ts";

const MAX_ZOOM = 64;
/** A live page that is forgotten must not run up a bill. */
const LIVE_MS = 10 * 60_000;

let pipelines: Description[] = [];
let shownNow: Scene | Overview | undefined;
let poller: Poller | undefined;
let pace: Pace = "thrifty";
let paceBeforePause: Pace = pace;
let liveTimer: number | undefined;
const chart = new Chart(byId("chart"));
const timeline = new Timeline();
const storedResults = new StoredResults();
const pasteBox = new PasteBox(() => {
  if (pace === "paused") setPace(paceBeforePause);
  poller?.refresh();
});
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
  const link = (text: string, hash: string) => Object.assign(element("a", "", text), { href: `#${hash}` });
  const links = pipelines.map(({ name }) => link(name, name));
  byId("pipelines").replaceChildren(...(links.length > 1 ? [link("Overview", "")] : []), ...links);
  if (pipelines.length === 0) say(byId("trouble"), "The token is for none of this server's pipelines.");
  else openAddress();
}

/** Shows the pipeline that the address names, or the only one, or else the overview. */
function openAddress(): void {
  if (pipelines.length === 0) return;
  const pipeline = pipelines.length === 1 ? pipelines[0] : pipelines.find(({ name }) => `#${name}` === location.hash);
  if (!(shownNow instanceof Scene) || pipeline !== shownNow.pipeline) {
    keyInput.value = "";
    timeline.zoom = 1;
    for (const id of ["board", "overview"]) byId(id).hidden = true;
  }
  document.title = `${pipeline?.name ?? "Overview"} · Tidegate`;
  const href = `#${pipeline?.name ?? ""}`;
  for (const link of byId("pipelines").children) link.ariaCurrent = link.getAttribute("href") === href ? "page" : null;
  const view = pipeline ? new Scene(pipeline, keyInput.value || undefined) : new Overview(pipelines);
  const report = (error: unknown) => {
    if (error !== undefined) return showTrouble(error, "Trying again.");
    say(byId("trouble"), undefined);
    byId(pipeline ? "board" : "overview").hidden = false;
    draw();
  };
  if (pace === "paused") setPace(paceBeforePause);
  poller?.stop();
  [shownNow, poller] = [view, new Poller({ poll: (nextInMs) => view.poll(nextInMs), report }, pace)];
  for (const id of ["pause", "live"]) byId(id).hidden = false;
}

function draw(): void {
  say(byId("pace"), poller && pace !== "paused" ? `Updates every ${duration(Math.round(poller.pauseMs))}` : undefined);
  if (shownNow instanceof Overview && !byId("overview").hidden) shownNow.draw();
  if (!(shownNow instanceof Scene) || byId("board").hidden) return;
  const scene = shownNow;
  const measure = offerMeasures([...scene.open, ...scene.results]);
  drawSummary(scene);
  chart.draw(scene.results, scene.lanes, measure, scene.zone);
  timeline.draw(scene, measure);
  drawTables(scene);
  storedResults.draw(scene);
  pasteBox.draw(scene, pipelines);
}

function showTrouble(error: unknown, next: string): void {
  const message = shown(messageOf(error), 1000);
  if (error instanceof Refusal && error.status === 401) askForToken(hasToken() ? message : "");
  else say(byId("trouble"), `${message} ${next}`);
}

function askForToken(reason: string): void {
  poller?.stop();
  [poller, shownNow, pipelines] = [undefined, undefined, []];
  setToken("");
  for (const id of ["board", "overview", "trouble", "pause", "live", "pace", "forget"]) byId(id).hidden = true;
  byId("pipelines").replaceChildren();
  byId("sign-in").hidden = false;
  setText(byId("token-trouble"), reason);
  tokenInput.focus();
}

function setPace(next: Pace): void {
  if (next === "paused") paceBeforePause = pace;
  pace = next;
  if (poller) poller.pace = next;
  clearTimeout(liveTimer);
  if (next === "live") liveTimer = setTimeout(() => setPace("thrifty"), LIVE_MS);
  setText(byId("pause"), next === "paused" ? "Resume" : "Pause");
  byId("live").ariaPressed = String(next === "live");
  draw();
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
byId("pause").addEventListener("click", () => setPace(pace === "paused" ? paceBeforePause : "paused"));
byId("live").addEventListener("click", () => setPace(pace === "live" ? "thrifty" : "live"));
byId("zoom-in").addEventListener("click", () => zoomBy(1 / 2));
byId("zoom-out").addEventListener("click", () => zoomBy(2));
byId("measure").addEventListener("change", draw);
keyInput.addEventListener("change", openAddress);
// Clearing a search field is no `change` until it loses the focus.
keyInput.addEventListener("input", () => keyInput.value === "" && openAddress());
addEventListener("hashchange", openAddress);
addEventListener("resize", draw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
document.addEventListener("visibilitychange", () => poller?.wake());
if (new URLSearchParams(location.search).has("live")) setPace("live");
void connect();
