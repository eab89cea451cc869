import { boundedOutOfOrderness, count, pipeline, sequence, tumbling } from "tidegate";

export type Click = { visitor: string; kind: "view" | "cart" | "buy"; item: string; at: number };

// On a quiet night no click would move the watermark, so the wall clock takes over.
const clicks = pipeline<Click>("clicks")
  .eventTime("at")
  .watermarks(boundedOutOfOrderness("5s"), { whenQuiet: "advance" })
  .share();

const isCart = (click: Click) => click.kind === "cart";

/** A view, the cart and a purchase of one item within an hour. Those who stop on the way are in `outputs/timedOut`. */
export const purchases = pipeline("purchases")
  .from(clicks)
  .keyBy(({ visitor, item }) => JSON.stringify([visitor, item]))
  .match(
    sequence("view", (click: Click) => click.kind === "view")
      .followedBy("cart", isCart)
      .followedBy("buy", (click) => click.kind === "buy")
      .within("1h"),
    // Three views before one purchase are one purchase.
    { skip: "pastLast" },
  );

/** Put in the cart, and not bought within 30 minutes. */
export const abandoned = pipeline("abandoned")
  .from(clicks)
  .keyBy("visitor")
  .match(
    sequence("cart", isCart)
      .notFollowedBy("buy", (click, { cart }) => click.kind === "buy" && click.item === cart[0]?.item)
      .within("30m"),
  );

/** How often each item was left in a cart, by day. */
export const abandonedItems = pipeline("abandoned-items")
  .from(abandoned)
  .keyBy(({ value }) => value.cart[0]?.item)
  .window(tumbling("1d"))
  .aggregate(count());

export default [purchases, abandonedItems];
