import { bars, dollars, rateOf } from "./activity.ts";
import { messageOf, Refusal, request } from "./api.ts";
import { byId, element, setChildren, setText } from "./dom.ts";
import { duration, plural, shown, windowsName } from "./format.ts";
import { faultsOf } from "./health.ts";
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
    const roots = this.#pipelines.filter(({ upstream }) => upstream === null || !names.includes(upstream));
    setChildren(
      byId("graph"),
      roots.map((root) => this.#branch(root)),
    );
    const failing = names.filter((name) => this.#faultsOf(name).length > 0);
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

  /** A pipeline with several inputs is drawn after its first, and the others lead to a link to it. */
  #branch(pipeline: Description): HTMLElement {
    const fed = this.#pipelines
      .filter(({ inputs }) => inputs.includes(pipeline.name))
      .map((next) => (next.upstream === pipeline.name ? this.#branch(next) : element("li", "", alsoInto(next))));
    return element("li", "", this.#node(pipeline), ...(fed.length > 0 ? [element("ul", "", ...fed)] : []));
  }

  #node({ name, windows, shared }: Description): HTMLElement {
    const status = this.#found.get(name)!;
    const faults = this.#faultsOf(name);
    const badge = element("span", `badge${faults.length > 0 ? " fault" : ""}`, faults.length > 0 ? "fault" : "healthy");
    const node = element("article", "card", element("div", "card-head", element("h2", "", linkTo(name)), badge));
    node.classList.toggle("failing", faults.length > 0);
    if (typeof status !== "string") {
      const { lagMs, sinks, dollarsAMonth } = status;
      const outputs = sinks.flatMap((sink) => (sink.name.startsWith("sink ") ? `→ ${shown(sink.name, 60)}` : []));
      const figures = [
        figure("Events", rateOf(status)),
        figure("Lag", lagMs === null ? "–" : duration(lagMs)),
        figure("A month", dollars(dollarsAMonth)),
      ];
      node.append(
        element("p", "muted", [shared ? "shared input" : windowsName(windows), ...outputs].join(" ")),
        element("dl", "", ...figures),
        bars(status, "events"),
      );
    }
    node.append(...faults.map((fault) => element("p", "bad", fault)));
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

function alsoInto({ name, upstream }: Description): HTMLElement {
  return element("div", "card", element("p", "muted", "Into ", linkTo(name), `, together with ${upstream}`));
}

/** A lost connection or token is the whole page's trouble, and is thrown. */
function statusOrReason(name: string): Promise<Status | string> {
  return request<Status>(`/${name}`).catch((error) => {
    if (error instanceof Refusal && error.status > 401) return shown(messageOf(error), 1000);
    throw error;
  });
}
