import type { QueryItem, QueryPage } from "../../pipeline/query.ts";
import { messageOf, type Query, request } from "./api.ts";
import { Chart } from "./chart.ts";
import { byId, element, say, setChildren, setText } from "./dom.ts";
import { plural, shown } from "./format.ts";
import { measureName, measuresOf } from "./measures.ts";
import { compareKeys, type Scene } from "./scene.ts";
import { resultsTable } from "./tables.ts";
import { fromWallTime } from "./zone.ts";

const PAGE_SIZE = 200;
const MAX_ITEMS = 2000;
const MAX_LINES = 8;

/** The card that asks `/query`. It asks only when told to, so it takes nothing from the budget of polls. */
export class StoredResults {
  readonly #chart = new Chart(byId("stored-chart"));
  readonly #order = byId<HTMLSelectElement>("order");
  #scene: Scene | undefined;
  #items: QueryItem[] = [];
  /** The question that the items answer, with the cursor to go on from. */
  #asked: Query | undefined;

  constructor() {
    byId("ask").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#items = [];
      void this.#load(this.#question());
    });
    byId("more").addEventListener("click", () => this.#asked && this.#load(this.#asked));
  }

  draw(scene: Scene): void {
    if (scene !== this.#scene) this.#clear();
    this.#scene = scene;
    setText(byId("zone"), scene.zone);
    byId("ask").hidden = scene.pipeline.shared;
    const values = [...scene.results.slice(-50), ...scene.open, ...this.#items.slice(0, 50)].map(({ value }) => value);
    const measures = [...new Set(values.flatMap((value) => [...measuresOf(value).keys()]))].slice(0, 20);
    this.#offerOrders(measures);
    const lanes = [...new Set(this.#items.map(({ key }) => key))].slice(0, MAX_LINES).sort(compareKeys);
    // A ranking leaves gaps in time, which a line would hide.
    const results = this.#asked?.sortBy ? [] : this.#items;
    this.#chart.draw(results, lanes, byId<HTMLSelectElement>("measure").value || measures[0], scene.zone);
  }

  #offerOrders(measures: string[]): void {
    const chosen = this.#order.value;
    const option = (text: string, value: string) => Object.assign(element("option", "", text), { value });
    const highest = measures.map((name) =>
      option(`Highest ${measureName(name)}`, name === "value" ? name : `value.${name}`),
    );
    setChildren(this.#order, [option("Newest", ""), ...highest]);
    if (highest.some(({ value }) => value === chosen)) this.#order.value = chosen;
  }

  #question(): Query {
    const timeIn = (id: string) =>
      byId<HTMLInputElement>(id).value
        ? fromWallTime(byId<HTMLInputElement>(id).valueAsNumber, this.#scene!.zone)
        : undefined;
    const flagIn = (id: string) => (byId<HTMLInputElement>(id).checked ? "true" : undefined);
    return {
      ...{ key: this.#scene?.key, from: timeIn("from"), to: timeIn("to") },
      ...{ latest: flagIn("latest"), open: flagIn("with-open") },
      ...{ sortBy: this.#order.value || undefined, order: "desc", limit: PAGE_SIZE },
    };
  }

  async #load(question: Query): Promise<void> {
    const scene = this.#scene!;
    const asked = { ...question };
    this.#asked = asked;
    byId("more").hidden = true;
    const page = await request<QueryPage>(`/${scene.pipeline.name}/query`, asked).catch(messageOf);
    // Another question, pipeline or key has taken its place.
    if (this.#asked !== asked) return;
    const isRefused = typeof page === "string";
    if (!isRefused) {
      this.#items.push(...page.items);
      asked.after = page.cursor ?? undefined;
      byId("more").hidden = page.items.length < PAGE_SIZE || this.#items.length >= MAX_ITEMS;
    }
    byId("stored-note").className = isRefused ? "bad" : "muted";
    const isCut = !isRefused && page.items.length === PAGE_SIZE;
    const count = `${isCut ? "The first " : ""}${plural(this.#items.length, "window")}`;
    say(byId("stored-note"), isRefused ? shown(page, 600) : count);
    byId("stored").replaceChildren(...(this.#items.length > 0 ? [resultsTable(this.#items, scene.zone)] : []));
    byId("stored").hidden = this.#items.length === 0;
    this.draw(scene);
  }

  #clear(): void {
    [this.#items, this.#asked] = [[], undefined];
    for (const id of ["stored", "stored-note", "more"]) byId(id).hidden = true;
  }
}
