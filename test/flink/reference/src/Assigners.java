import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import org.apache.flink.api.common.ExecutionConfig;
import org.apache.flink.api.common.typeutils.TypeSerializer;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.windowing.assigners.*;
import org.apache.flink.streaming.api.windowing.triggers.EventTimeTrigger;
import org.apache.flink.streaming.api.windowing.triggers.ProcessingTimeTrigger;
import org.apache.flink.streaming.api.windowing.triggers.Trigger;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.streaming.api.windowing.windows.Window;
import org.apache.flink.util.TaggedUnion;

/** Flink's assigners, and twins of the custom ones in pipelines.ts. */
@SuppressWarnings({"unchecked", "rawtypes"})
final class Assigners {
  static WindowAssigner<Object, Window> of(JsonNode script) {
    JsonNode spec = script.get("assigner");
    boolean event = script.get("time").asText().equals("event");
    Duration size = duration(spec, "size");
    Duration slide = duration(spec, "slide");
    Duration offset = duration(spec, "offset");
    long sizeMs = size.toMillis();
    SessionWindowTimeGapExtractor<Object> gap = given -> sizeMs * (1 + eventIn(given).v % 3);
    Object assigner = switch (spec.get("type").asText()) {
      case "tumbling" -> event ? TumblingEventTimeWindows.of(size, offset) : TumblingProcessingTimeWindows.of(size, offset);
      case "sliding" ->
          event ? SlidingEventTimeWindows.of(size, slide, offset) : SlidingProcessingTimeWindows.of(size, slide, offset);
      case "session" -> event ? EventTimeSessionWindows.withGap(size) : ProcessingTimeSessionWindows.withGap(size);
      case "dynamicSession" ->
          event ? EventTimeSessionWindows.withDynamicGap(gap) : ProcessingTimeSessionWindows.withDynamicGap(gap);
      case "global" -> GlobalWindows.create();
      case "scales" -> new Scales(sizeMs, event);
      case "overlapping" -> new Overlapping(sizeMs, event);
      default -> throw new IllegalArgumentException(spec.toString());
    };
    return (WindowAssigner) assigner;
  }

  /** A window join gives its assigner each event tagged with its side. */
  private static Event eventIn(Object given) {
    return (Event) (given instanceof TaggedUnion<?, ?> tagged ? tagged.isOne() ? tagged.getOne() : tagged.getTwo() : given);
  }

  static Duration duration(JsonNode spec, String name) {
    return Duration.ofMillis(spec.path(name).asLong());
  }

  private static Trigger<Object, TimeWindow> atEnd(boolean event) {
    return (Trigger) (event ? EventTimeTrigger.create() : ProcessingTimeTrigger.create());
  }

  /** From none to three tumbling windows of growing size, by the event's value. */
  private static final class Scales extends WindowAssigner<Object, TimeWindow> {
    private final long size;
    private final boolean event;

    Scales(long size, boolean event) {
      this.size = size;
      this.event = event;
    }

    @Override
    public Collection<TimeWindow> assignWindows(Object given, long timestamp, WindowAssignerContext context) {
      long time = event ? timestamp : context.getCurrentProcessingTime();
      var windows = new ArrayList<TimeWindow>();
      for (long scale = 1; scale <= eventIn(given).v % 4; scale++) {
        long start = time - Math.floorMod(time, size * scale);
        windows.add(new TimeWindow(start, start + size * scale));
      }
      return windows;
    }

    @Override
    public Trigger<Object, TimeWindow> getDefaultTrigger() {
      return atEnd(event);
    }

    @Override
    public TypeSerializer<TimeWindow> getWindowSerializer(ExecutionConfig config) {
      return new TimeWindow.Serializer();
    }

    @Override
    public boolean isEventTime() {
      return event;
    }
  }

  /** Sessions that merge when they overlap, but not when they only touch. */
  private static final class Overlapping extends MergingWindowAssigner<Object, TimeWindow> {
    private final long size;
    private final boolean event;

    Overlapping(long size, boolean event) {
      this.size = size;
      this.event = event;
    }

    @Override
    public Collection<TimeWindow> assignWindows(Object given, long timestamp, WindowAssignerContext context) {
      long time = event ? timestamp : context.getCurrentProcessingTime();
      return List.of(new TimeWindow(time, time + size));
    }

    @Override
    public void mergeWindows(Collection<TimeWindow> windows, MergeCallback<TimeWindow> callback) {
      var sorted = windows.stream().sorted(Comparator.comparingLong(TimeWindow::getStart)).toList();
      for (int at = 0; at < sorted.size(); ) {
        var group = new HashSet<TimeWindow>();
        TimeWindow cover = sorted.get(at);
        for (; at < sorted.size() && sorted.get(at).getStart() < cover.getEnd(); at++) {
          group.add(sorted.get(at));
          cover = cover.cover(sorted.get(at));
        }
        if (group.size() > 1) callback.merge(group, cover);
      }
    }

    @Override
    public Trigger<Object, TimeWindow> getDefaultTrigger() {
      return atEnd(event);
    }

    @Override
    public TypeSerializer<TimeWindow> getWindowSerializer(ExecutionConfig config) {
      return new TimeWindow.Serializer();
    }

    @Override
    public boolean isEventTime() {
      return event;
    }
  }
}
