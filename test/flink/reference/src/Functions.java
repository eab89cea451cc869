import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.api.common.functions.ReduceFunction;
import org.apache.flink.api.common.state.KeyedStateStore;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.functions.windowing.ProcessAllWindowFunction;
import org.apache.flink.streaming.api.functions.windowing.ProcessWindowFunction;
import org.apache.flink.streaming.api.windowing.windows.Window;
import org.apache.flink.util.Collector;

/** Twins of the window functions in functions.ts. Each emits JSON text. */
final class Functions implements Serializable {
  static final TypeInformation<List<Event>> EVENTS = Types.LIST(Event.TYPE);
  private static final long MAX_SAFE_INTEGER = (1L << 53) - 1;

  final String name;
  private final boolean merges;
  private final boolean wall;
  private final boolean tieFree;
  private final boolean ordered;

  Functions(JsonNode script) {
    name = script.get("function").asText();
    merges = script.get("merges").asBoolean();
    wall = script.get("wall").asBoolean();
    tieFree = script.get("tieFree").asBoolean();
    ordered = script.get("ordered").asBoolean();
  }

  /** The two ends of time, as JavaScript has them. */
  static long safe(long time) {
    return Math.max(-MAX_SAFE_INTEGER, Math.min(MAX_SAFE_INTEGER, time));
  }

  ReduceFunction<Event> reduce() {
    return (a, b) -> new Event(
        a.key.compareTo(b.key) < 0 ? a.key : b.key,
        Math.max(a.t, b.t),
        ordered ? (3 * a.v + b.v) % 1009 : a.v + b.v,
        a.id + b.id);
  }

  AggregateFunction<Event, List<Event>, String> aggregate() {
    return new AggregateFunction<>() {
      @Override
      public List<Event> createAccumulator() {
        return new ArrayList<>();
      }

      @Override
      public List<Event> add(Event event, List<Event> events) {
        events.add(event);
        return events;
      }

      @Override
      public List<Event> merge(List<Event> a, List<Event> b) {
        a.addAll(b);
        return a;
      }

      @Override
      public String getResult(List<Event> events) {
        if (name.equals("fold")) return ids(events);
        if (!name.equals("builtIn")) return events.stream().map(event -> event.id).sorted().toList().toString();
        var values = events.stream().mapToLong(event -> event.v).summaryStatistics();
        return "[" + values.getCount() + "," + values.getSum() + "," + (events.isEmpty() ? null : values.getMax()) + "]";
      }
    };
  }

  String ids(Iterable<Event> events) {
    var ids = new ArrayList<Long>();
    for (Event event : events) ids.add(event.id);
    if (!ordered) ids.sort(null);
    return ids.toString();
  }

  <In> ProcessWindowFunction<In, String, String, Window> process() {
    return new ProcessWindowFunction<>() {
      @Override
      public void process(String key, Context context, Iterable<In> input, Collector<String> out) throws Exception {
        var clocks = Arrays.asList(safe(context.currentWatermark()), wall ? context.currentProcessingTime() : null);
        var windowState = merges ? null : context.windowState();
        report(input, clocks, context.globalState(), windowState, out, value -> context.output(Jobs.SIDE, value));
      }
    };
  }

  /** Flink gives this kind of function no clocks. */
  <In> ProcessAllWindowFunction<In, String, Window> processAll() {
    return new ProcessAllWindowFunction<>() {
      @Override
      public void process(Context context, Iterable<In> input, Collector<String> out) throws Exception {
        var windowState = merges ? null : context.windowState();
        report(input, null, context.globalState(), windowState, out, value -> context.output(Jobs.SIDE, value));
      }
    };
  }

  @SuppressWarnings("unchecked")
  private void report(
      Iterable<?> input,
      List<Long> clocks,
      KeyedStateStore keyState,
      KeyedStateStore windowState,
      Collector<String> out,
      Consumer<String> side)
      throws Exception {
    var value = name.equals("process") ? ids((Iterable<Event>) input) : String.valueOf((Object) input.iterator().next());
    long ofKey = increment(keyState, "ofKey");
    Long ofWindow = windowState == null ? null : increment(windowState, "ofWindow");
    side.accept(String.valueOf(ofKey));
    if (ofWindow != null && ofWindow == 3) return;
    if (ofWindow != null && ofWindow == 2) out.collect("\"again\"");
    out.collect(Arrays.asList(value, clocks, ofWindow, tieFree ? ofKey : null).toString());
  }

  private static long increment(KeyedStateStore store, String name) throws Exception {
    var state = store.getState(new ValueStateDescriptor<>(name, Types.LONG));
    state.update(state.value() == null ? 1 : state.value() + 1);
    return state.value();
  }
}
