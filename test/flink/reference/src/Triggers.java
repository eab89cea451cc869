import org.apache.flink.api.common.state.ReducingStateDescriptor;
import org.apache.flink.api.common.serialization.SerializerConfigImpl;
import org.apache.flink.api.common.typeutils.base.LongSerializer;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.windowing.triggers.*;
import org.apache.flink.streaming.api.windowing.windows.Window;

/** Flink's triggers, and twins of the custom ones in pipelines.ts. */
@SuppressWarnings({"unchecked", "rawtypes"})
final class Triggers {
  static Trigger<Event, Window> of(JsonNode script) {
    Trigger<Event, Window> trigger = build(script.get("trigger"));
    if (!script.path("guardsCleanup").asBoolean()) return trigger;
    return new CleanupGuard(trigger, script.get("time").asText().equals("event"), script.path("lateness").asLong());
  }

  private static Trigger<Event, Window> build(JsonNode spec) {
    long n = spec.path("n").asLong();
    Object trigger = switch (spec.get("type").asText()) {
      case "eventTime" -> EventTimeTrigger.create();
      case "processingTime" -> ProcessingTimeTrigger.create();
      case "count" -> CountTrigger.of(n);
      case "delta" -> DeltaTrigger.<Event, Window>of(
          n, (a, b) -> Math.abs(a.v - b.v), Event.TYPE.createSerializer(new SerializerConfigImpl()));
      case "continuousEventTime" -> ContinuousEventTimeTrigger.of(Assigners.duration(spec, "n"));
      case "continuousProcessingTime" -> ContinuousProcessingTimeTrigger.of(Assigners.duration(spec, "n"));
      case "purging" -> PurgingTrigger.of(build(spec.get("inner")));
      case "timeout" -> ProcessingTimeoutTrigger.of(
          build(spec.get("inner")),
          Assigners.duration(spec, "n"),
          spec.get("resetOnEvent").asBoolean(),
          spec.get("clearOnTimeout").asBoolean());
      case "verdicts" -> new Verdicts();
      case "debounce" -> new Debounce(n, false);
      case "wallDebounce" -> new Debounce(n, true);
      default -> throw new IllegalArgumentException(spec.toString());
    };
    return (Trigger) trigger;
  }

  /** The event's value picks the verdict, and every timer fires, the cleanup timer too. */
  private static final class Verdicts extends Trigger<Event, Window> {
    @Override
    public TriggerResult onElement(Event event, long timestamp, Window window, TriggerContext context) {
      if (event.v == 0) return TriggerResult.PURGE;
      if (event.v == 1) return TriggerResult.FIRE_AND_PURGE;
      return event.v < 4 ? TriggerResult.FIRE : TriggerResult.CONTINUE;
    }

    @Override
    public TriggerResult onEventTime(long time, Window window, TriggerContext context) {
      return TriggerResult.FIRE;
    }

    @Override
    public TriggerResult onProcessingTime(long time, Window window, TriggerContext context) {
      return TriggerResult.FIRE;
    }

    @Override
    public boolean canMerge() {
      return true;
    }

    @Override
    public void onMerge(Window window, OnMergeContext context) {}

    @Override
    public void clear(Window window, TriggerContext context) {}
  }

  /** Fires a while after the latest event, on either clock. */
  private static final class Debounce extends Trigger<Event, Window> {
    private final ReducingStateDescriptor<Long> due =
        new ReducingStateDescriptor<>("due", Math::max, LongSerializer.INSTANCE);
    private final long delay;
    private final boolean wall;

    Debounce(long delay, boolean wall) {
      this.delay = delay;
      this.wall = wall;
    }

    @Override
    public TriggerResult onElement(Event event, long timestamp, Window window, TriggerContext context) throws Exception {
      Long before = context.getPartitionedState(due).get();
      long time = (wall ? context.getCurrentProcessingTime() : timestamp) + delay;
      if (before != null && before >= time) return TriggerResult.CONTINUE;
      clear(window, context);
      context.getPartitionedState(due).add(time);
      register(time, context);
      return TriggerResult.CONTINUE;
    }

    @Override
    public TriggerResult onEventTime(long time, Window window, TriggerContext context) throws Exception {
      return wall ? TriggerResult.CONTINUE : onTimer(time, context);
    }

    @Override
    public TriggerResult onProcessingTime(long time, Window window, TriggerContext context) throws Exception {
      return wall ? onTimer(time, context) : TriggerResult.CONTINUE;
    }

    @Override
    public boolean canMerge() {
      return true;
    }

    @Override
    public void onMerge(Window window, OnMergeContext context) throws Exception {
      context.mergePartitionedState(due);
      Long time = context.getPartitionedState(due).get();
      if (time != null) register(time, context);
    }

    @Override
    public void clear(Window window, TriggerContext context) throws Exception {
      Long time = context.getPartitionedState(due).get();
      if (time == null) return;
      context.getPartitionedState(due).clear();
      if (wall) context.deleteProcessingTimeTimer(time);
      else context.deleteEventTimeTimer(time);
    }

    private TriggerResult onTimer(long time, TriggerContext context) throws Exception {
      if (!Long.valueOf(time).equals(context.getPartitionedState(due).get())) return TriggerResult.CONTINUE;
      context.getPartitionedState(due).clear();
      return TriggerResult.FIRE;
    }

    private void register(long time, TriggerContext context) {
      if (wall) context.registerProcessingTimeTimer(time);
      else context.registerEventTimeTimer(time);
    }
  }
}
