import { type Fingerprint, fingerprintOf } from "../../pipeline/fingerprint.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { allCalls, remote } from "../peers.ts";
import type { Address, Role, World } from "../world.ts";
import type { Order, OrderArguments, OrderName, OrderResult } from "./orders.ts";

/** A pipeline's objects under one definition, which need not be the one that is deployed. */
export class Crew {
  readonly coordinator: Address;
  readonly relays: Address[];
  readonly shards: Address[];
  readonly feed: Address;
  readonly #world: World;

  constructor(world: World, plan: Plan, { shards, relays }: Fingerprint = fingerprintOf(plan)) {
    const of = (role: Role, count: number) =>
      Array.from({ length: count }, (_, index) => ({ pipeline: plan.name, role, index }));
    this.#world = world;
    this.coordinator = of("coordinator", 1)[0]!;
    this.relays = of("relay", Number(relays));
    this.shards = of("shard", Number(shards));
    this.feed = of("feed", 1)[0]!;
  }

  /** The objects whose state a savepoint has, in the order in which it has them. */
  get stateful(): Address[] {
    return [this.coordinator, ...this.relays, ...this.shards];
  }

  tell<Name extends OrderName>(
    address: Address,
    name: Name,
    ...args: OrderArguments<Name>
  ): Promise<OrderResult<Name>> {
    return remote<{ maintain(order: Order): never }>(this.#world, address).maintain([name, ...args]);
  }

  tellAll<Name extends OrderName>(
    addresses: Address[],
    name: Name,
    ...args: OrderArguments<Name>
  ): Promise<OrderResult<Name>[]> {
    return allCalls(addresses.map((address) => this.tell(address, name, ...args)));
  }
}

/** The definition that the stored state was written under, or the deployed one if there is none. */
export async function storedFingerprint(world: World, plan: Plan): Promise<Fingerprint> {
  const crew = new Crew(world, plan);
  return (await crew.tell(crew.coordinator, "inspect")).fingerprint ?? fingerprintOf(plan);
}
