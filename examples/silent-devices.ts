import { boundedOutOfOrderness, pipeline } from "tidegate";

export type Heartbeat = { device: string; at: number };

const SILENCE_MS = 15_000;

/** An alert when a device has sent no heartbeat for fifteen seconds. */
export default pipeline<Heartbeat>("silent-devices")
  .eventTime("at")
  // If every device fell silent, nothing would move the watermark, so the wall clock takes over.
  .watermarks(boundedOutOfOrderness("2s"), { idleAfter: "10s", whenQuiet: "advance" })
  .keyBy("device")
  .process<{ silentSince: Date }>({
    onEvent({ at }, { state, registerEventTimeTimer, deleteEventTimeTimer, watermark }) {
      const lastSeen = state.get<number>("lastSeen");
      // A straggler must neither pull the deadline back nor repeat an alert.
      if (at <= (lastSeen ?? watermark - SILENCE_MS)) return;
      if (lastSeen !== undefined) deleteEventTimeTimer(lastSeen + SILENCE_MS);
      registerEventTimeTimer(at + SILENCE_MS);
      state.set("lastSeen", at);
    },
    onTimer(time, { state, emit }) {
      emit({ silentSince: new Date(time - SILENCE_MS) });
      state.delete("lastSeen");
    },
  });
