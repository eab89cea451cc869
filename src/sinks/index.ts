export { type Delivery, PermanentFailure, type Sink } from "../pipeline/sink.ts";
