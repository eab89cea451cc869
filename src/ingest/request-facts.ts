import type { EventArrival } from "../pipeline/functions.ts";
import type { Arrival, RequestFacts } from "../protocol/coordinator-api.ts";

const CREDENTIAL =
  /authorization|(^|-)auth(-|$)|cookie|token|secret|password|credential|api-?key|access-key|jwt|assertion|signature|^cf-access-|^sec-websocket-/;

/** What `.enrich` may know of a request. Credentials are left out, also where a URL in a header carries one. */
export function factsOf({ headers = {}, cf, source = "default", sender }: Partial<RequestFacts>): RequestFacts {
  const harmless = Object.entries(headers)
    .map(([name, value]) => [name.toLowerCase(), value.replace(/([?&](?:access_)?token=)[^&#]*/gi, "$1")] as const)
    .filter(([name]) => !CREDENTIAL.test(name));
  return { headers: Object.fromEntries(harmless), cf, source, sender };
}

export function factsOfRequest({ headers, cf }: Request): RequestFacts {
  return factsOf({ headers: Object.fromEntries(headers), cf: cf as RequestFacts["cf"] });
}

/** Shows a request to `.enrich`, and notes what it reads: only that must be stored for a retry to read the same. */
export class WatchedRequest {
  readonly arrival: EventArrival;
  readonly #facts: RequestFacts;
  readonly #headersRead = new Set<unknown>();
  readonly #cfRead = new Set<unknown>();

  constructor({ request, receivedAt }: Arrival) {
    this.#facts = request ?? factsOf({});
    const { headers, cf, source, sender } = this.#facts;
    const watchedCf = cf && (this.#watchCf({ ...cf }) as EventArrival["cf"]);
    this.arrival = { headers: this.#watchHeaders(new Headers(headers)), cf: watchedCf, source, sender, receivedAt };
  }

  get factsRead(): RequestFacts {
    const { headers, cf } = this.#facts;
    return { ...this.#facts, headers: pick(headers, this.#headersRead), cf: cf && pick(cf, this.#cfRead) };
  }

  #watchHeaders(headers: Headers): Headers {
    return new Proxy(headers, {
      get: (target, member) => {
        const value: unknown = Reflect.get(target, member);
        if (typeof value !== "function") return value;
        return (...args: unknown[]) => {
          const isByName = member === "get" || member === "has";
          for (const name of isByName ? [String(args[0]).toLowerCase()] : target.keys()) this.#headersRead.add(name);
          return Reflect.apply(value, target, args);
        };
      },
    });
  }

  #watchCf(cf: object): object {
    const noting = <T>(name: PropertyKey, result: T) => this.#cfRead.add(name) && result;
    return new Proxy(cf, {
      get: (target, name) => noting(name, Reflect.get(target, name)),
      has: (target, name) => noting(name, Reflect.has(target, name)),
      getOwnPropertyDescriptor: (target, name) => noting(name, Reflect.getOwnPropertyDescriptor(target, name)),
    });
  }
}

function pick<T>(members: Record<string, T>, names: Set<unknown>): Record<string, T> {
  return Object.fromEntries(Object.entries(members).filter(([name]) => names.has(name)));
}
