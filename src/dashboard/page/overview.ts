import { bars, dollars, rateOf } from "./activity.ts";
import { messageOf, Refusal, request } from "./api.ts";
import { byId, element, setText } from "./dom.ts";
import { duration, kindOf, plural, shown } from "./format.ts";
import { drawGraph } from "./graph.ts";
import { changesOf, faultsOf } from "./health.ts";
import type { Description, Status } from "./shapes.ts";
import { figure } from "./summary.ts";

/** Every pipeline, drawn as the graph that they form, with what is wrong with each. */
export class Overview {
  readonly #pipelines: Description[];
  /** A pipeline that refuses, as after a deploy that does not fit, has the reason in place of a status. */
  #found = new Map<string, Status | string>();

  constructor(pipelines: Description[]) {
    this.#pipelines = pipelines;
  }

  async poll(): Promise<void> {
    const asked = this.#pipelines.map(async ({ name }) => [name, await statusOrReason(name)] as const);
    this.#found = new Map(await Promise.all(asked));
  }

  draw(): void {
    const names = this.#pipelines.map(({ name }) => name);
    const failing = names.filter((name) => this.#faultsOf(name).length > 0);
    drawGraph(this.#pipelines, failing, (pipeline) => this.#node(pipeline));
    const verdict = byId("verdict");
    verdict.className = failing.length > 0 ? "bad" : "good";
    setText(verdict, failing.length > 0 ? `Needs attention: ${failing.join(", ")}` : "Nothing is wrong");
    const costs = [...this.#found.values()].flatMap((found) =>
      typeof found === "string" ? [] : (found.dollarsAMonth ?? []),
    );
    const total = dollars(costs.reduce((sum, cost) => sum + cost, 0));
    const cost = costs.length > 0 ? `, ${total} a month at list prices and the last hour's pace` : "";
    setText(byId("total"), plural(names.length, "pipeline") + cost);
  }

  #node(pipeline: Description): HTMLElement {
    const { name, shared, inputs, shards } = pipeline;
    const status = this.#found.get(name)!;
    const faults = this.#faultsOf(name);
    const changes = typeof status === "string" ? [] : changesOf(status);
    const health = faults.length > 0 ? "fault" : changes.length > 0 ? "changing" : "healthy";
    const badge = element("span", `badge ${health}`, health);
    const node = element("article", "card", element("div", "card-head", element("h2", "", linkTo(name)), badge));
    node.classList.toggle("failing", faults.length > 0);
    if (typeof status !== "string") {
      const { lagMs, sinks, dollarsAMonth } = status;
      const outputs = sinks.flatMap((sink) => (sink.name.startsWith("sink ") ? `→ ${shown(sink.name, 60)}` : []));
      const views = this.#pipelines.filter((other) => shared && other.inputs.includes(name));
      // An input counts by its views, and a join does not count its inputs apart.
      const countsOtherInputs = views.length > 0 && views.every((view) => view.inputs.length > 1);
      const figures = [
        figure(countsOtherInputs ? "Events, all inputs" : "Events", rateOf(status)),
        figure("Lag", lagMs === null ? "–" : duration(lagMs)),
        figure("Cost a month", dollars(dollarsAMonth)),
      ];
      const facts = [kindOf(pipeline), ...(shared ? [] : [plural(shards, "shard")])];
      if (inputs.length > 1) facts.push(`from ${inputs.join(" and ")}`);
      node.append(
        element("p", "muted", [facts.join(" · "), ...outputs].join(" ")),
        element("dl", "", ...figures),
        bars(status, "events"),
      );
    }
    node.append(...faults.map((fault) => element("p", "bad", fault)));
    node.append(...changes.map((change) => element("p", "change", change)));
    return node;
  }

  #faultsOf(name: string): string[] {
    const found = this.#found.get(name)!;
    return typeof found === "string" ? [found] : faultsOf(found);
  }
}

function linkTo(name: string): HTMLElement {
  return Object.assign(element("a", "", name), { href: `#${name}` });
}

/** A lost connection or token is the whole page's trouble, and is thrown. */
function statusOrReason(name: string): Promise<Status | string> {
  return request<Status>(`/${name}`).catch((error) => {
    if (error instanceof Refusal && error.status > 401) return shown(messageOf(error), 1000);
    throw error;
  });
}
