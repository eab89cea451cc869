import { messageOf, Refusal, request } from "./api.ts";
import { byId, element, setText } from "./dom.ts";
import { END_OF_TIME, plural, shown, whole } from "./format.ts";
import type { Scene } from "./scene.ts";
import type { Acknowledgement, Description, Status } from "./shapes.ts";
import { strideOf } from "./time-axis.ts";

const MAX_REASONS = 5;

/** The box that sends events. What was typed stays, whatever the answer. */
export class PasteBox {
  readonly #text = byId<HTMLTextAreaElement>("events");
  readonly #source = byId<HTMLInputElement>("source");
  readonly #onSent: () => void;
  #scene: Scene | undefined;
  #target = "";
  #sending = false;

  constructor(onSent: () => void) {
    this.#onSent = onSent;
    const form = byId<HTMLFormElement>("paste");
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      void this.#send();
    });
    this.#text.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
      if (key === "Enter" && (ctrlKey || metaKey)) form.requestSubmit();
    });
    for (const button of byId("examples").querySelectorAll("button")) {
      button.addEventListener("click", () => {
        if (this.#scene) this.#text.value = exampleFor(this.#scene, button.value);
        this.#text.focus();
      });
    }
  }

  draw(scene: Scene, pipelines: Description[]): void {
    const { pipeline, status, layout } = scene;
    if (pipeline !== this.#scene?.pipeline) byId("outcome").replaceChildren();
    this.#scene = scene;
    this.#target = headOfChain(pipeline.name, pipelines);
    const direct = this.#target === pipeline.name;
    this.#source.placeholder = direct ? (usualSource(status) ?? "default") : "the slowest";
    byId("examples").hidden = layout.timeField === null;
    const where = direct ? "" : `They go to ${this.#target}, which feeds this pipeline. `;
    setText(byId("paste-note"), `${where}They count like any others, and move their source's watermark.`);
  }

  async #send(): Promise<void> {
    if (this.#sending) return;
    this.#sending = true;
    const outcome = byId("outcome");
    outcome.replaceChildren(element("p", "muted", "Sending…"));
    try {
      const source = this.#source.value || usualSource(await request<Status>(`/${this.#target}`));
      const query = { wait: "true", source };
      const { accepted, late, rejected, hint } = await request<Acknowledgement>(
        `/${this.#target}/events`,
        query,
        this.#text.value,
      );
      const total = `Took ${plural(accepted, "event")}${late > 0 ? `, ${whole(late)} too late` : ""}.`;
      outcome.replaceChildren(element("p", late > 0 ? "bad" : "good", total), ...reasonsOf(rejected));
      if (hint) outcome.appendChild(element("p", "bad", `Note: ${shown(hint, 600)}`));
    } catch (error) {
      const doubt =
        error instanceof Refusal && error.status === 0 ? " The events may have been taken all the same." : "";
      outcome.replaceChildren(element("p", "bad", shown(messageOf(error), 600) + doubt));
    }
    this.#sending = false;
    this.#onSent();
  }
}

/** A new source would hold the watermark back until it went idle. */
function usualSource(status: Status | undefined): string | undefined {
  return status?.heldBy ?? status?.sources[0]?.id;
}

function reasonsOf(rejected: Acknowledgement["rejected"]): HTMLElement[] {
  const lines = rejected.slice(0, MAX_REASONS).map(({ line, reason }) => `Line ${line}: ${shown(reason, 600)}`);
  if (rejected.length > MAX_REASONS) lines.push("The others are under Rejected.");
  return lines.map((line) => element("p", "bad", line));
}

function headOfChain(name: string, pipelines: Description[]): string {
  const upstream = pipelines.find((pipeline) => pipeline.name === name)?.upstream;
  return upstream ? headOfChain(upstream, pipelines) : name;
}

/** An event with the fields that the pipeline reads by name, dated to meet the given fate. */
function exampleFor(scene: Scene, fate: string): string {
  const { pipeline, layout, now, lanes } = scene;
  const key = scene.key ?? lanes[0] ?? "demo";
  const stride = strideOf(scene);
  const clock = scene.clockOf(key);
  const watermark = clock === null || clock === END_OF_TIME ? now - stride : clock;
  // A pipeline that is far behind the wall clock is led on by a step, so that its windows close one at a time.
  const onTime = Math.max(watermark + 1, Math.min(now, (scene.newest ?? watermark + stride) + stride));
  const behind = watermark - Math.min(stride, pipeline.allowedLatenessMs / 3);
  const late = watermark - pipeline.allowedLatenessMs - (layout.sizeMs ?? 4 * stride);
  const time = new Date(fate === "onTime" ? onTime : fate === "behind" ? behind : late).toJSON();
  const exampleOf = (field: string) => (field === layout.timeField ? time : field === layout.keyField ? key : 1);
  return JSON.stringify(Object.fromEntries(layout.fields.map((field) => [field, exampleOf(field)])));
}
