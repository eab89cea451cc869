import type { Call } from "../failure-rate.ts";
import type { Usage } from "../late-data.ts";
import type { PageView } from "../page-views.ts";
import type { Heartbeat } from "../silent-devices.ts";
import type { Reading } from "../temperatures.ts";

export interface Batch {
  pipeline: string;
  source: string;
  events: unknown[];
}

interface InTransit {
  pipeline: string;
  source: string;
  event: unknown;
  arrivesAt: number;
}

const GATEWAYS = [
  { source: "north", delayMs: 0, sensors: { attic: 27, kitchen: 22 } },
  { source: "south", delayMs: 900, sensors: { cellar: 11, garage: 16 } },
  { source: "roof", delayMs: 2200, sensors: { greenhouse: 32 } },
];
const PAGES = ["/", "/", "/", "/docs", "/docs", "/pricing", "/blog"];

/** Made-up sensors, visitors, services and meters, whose events cross a made-up network that delays some of them. */
export class Fleet {
  readonly #startedAt: number;
  readonly #random: () => number;
  #inTransit: InTransit[] = [];

  constructor(startedAt: number, random = Math.random) {
    this.#startedAt = startedAt;
    this.#random = random;
  }

  /** Lives through the second that ends at `now`, and gives the batches that have arrived by then. */
  tick(now: number): Batch[] {
    const second = Math.round((now - this.#startedAt) / 1000);
    const moment = () => now - Math.floor(this.#random() * 1000);
    this.#readSensors(moment);
    this.#browse(moment, second);
    this.#callServices(moment, second);
    this.#reportDevices(moment, second);
    const arrived = this.#inTransit.filter(({ arrivesAt }) => arrivesAt <= now);
    this.#inTransit = this.#inTransit.filter(({ arrivesAt }) => arrivesAt > now);
    return [...Map.groupBy(arrived, ({ pipeline, source }) => `${pipeline} ${source}`).values()].map((group) => ({
      pipeline: group[0]!.pipeline,
      source: group[0]!.source,
      events: group.map(({ event }) => event),
    }));
  }

  #readSensors(moment: () => number): void {
    for (const { source, delayMs, sensors } of GATEWAYS) {
      for (const [sensor, usual] of Object.entries(sensors)) {
        const at = moment();
        const celsius = Math.round((usual + 2.5 * Math.sin(at / 9000 + usual) + this.#random()) * 10) / 10;
        this.#send<Reading>("temperatures", source, { sensor, at, celsius }, delayMs + this.#lag(0.08));
      }
    }
  }

  /** Each visitor stays for about fifteen seconds. */
  #browse(moment: () => number, second: number): void {
    for (let view = 0; view < 4; view++) {
      const visitor = `visitor-${Math.floor(second / 3 + this.#random() * 5) + 1}`;
      const event = { url: PAGES[Math.floor(this.#random() * PAGES.length)]!, visitor, at: moment() };
      const delayMs = this.#lag(0.02);
      for (const pipeline of ["page-views", "sessions"]) this.#send<PageView>(pipeline, "site", event, delayMs);
    }
  }

  /** Checkout has an outage for twenty seconds of every minute. */
  #callServices(moment: () => number, second: number): void {
    for (const service of ["checkout", "search", "checkout", "search"]) {
      const failureRate = service === "checkout" && second % 60 < 20 ? 0.5 : 0.02;
      const status = this.#random() < failureRate ? 503 : 200;
      this.#send<Call>("failure-rate", "proxy", { service, at: moment(), status }, this.#lag(0.02));
    }
  }

  /** The second pump runs for only five seconds of every minute. */
  #reportDevices(moment: () => number, second: number): void {
    for (const device of second % 60 < 5 ? ["pump-1", "pump-2"] : ["pump-1"]) {
      this.#send<Heartbeat>("silent-devices", "plant", { device, at: moment() }, this.#lag(0.02));
    }
    for (const meter of ["flat-1", "flat-2"]) {
      const wattHours = 1 + Math.floor(this.#random() * 4);
      this.#send<Usage>("late-data", "meters", { meter, at: moment(), wattHours }, this.#lag(0.1));
    }
  }

  /** Most events take under a second; a straggler takes 5 to 25. */
  #lag(stragglerShare: number): number {
    return this.#random() < stragglerShare ? 5000 + this.#random() * 20_000 : this.#random() * 800;
  }

  #send<E extends { at: number }>(pipeline: string, source: string, event: E, delayMs: number): void {
    this.#inTransit.push({ pipeline, source, event, arrivesAt: event.at + delayMs });
  }
}
