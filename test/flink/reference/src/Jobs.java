import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.AllWindowedStream;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.KeyedStream;
import org.apache.flink.streaming.api.datastream.WindowedStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.transformations.OneInputTransformation;
import org.apache.flink.streaming.api.windowing.windows.Window;
import org.apache.flink.util.OutputTag;

/** Writes a script's job with the DataStream API, which chooses and builds the operator. */
final class Jobs {
  static final OutputTag<Event> LATE = new OutputTag<>("late", Event.TYPE);
  static final OutputTag<String> SIDE = new OutputTag<>("side", Types.STRING);

  private static final DataStream<Event> SOURCE =
      StreamExecutionEnvironment.getExecutionEnvironment().fromData(Event.TYPE, new Event("", 0, 0, 0));
  private static final KeyedStream<Event, String> KEYED = SOURCE.keyBy(event -> event.key, Types.STRING);

  @SuppressWarnings("unchecked")
  static OneInputTransformation<Event, Object> build(JsonNode script) {
    DataStream<?> job;
    if (!script.has("assigner")) job = KEYED.process(new Reminders(script.get("wall").asBoolean()), Types.STRING);
    else job = script.get("keyed").asBoolean() ? keyed(script) : all(script);
    return (OneInputTransformation<Event, Object>) job.getTransformation();
  }

  @SuppressWarnings({"unchecked", "rawtypes"})
  private static DataStream<?> keyed(JsonNode script) {
    JsonNode assigner = script.get("assigner");
    long size = assigner.path("size").asLong();
    WindowedStream<Event, String, Window> windows;
    if (!assigner.get("type").asText().equals("count")) windows = KEYED.window(Assigners.of(script));
    else if (assigner.has("slide")) windows = (WindowedStream) KEYED.countWindow(size, assigner.get("slide").asLong());
    else windows = (WindowedStream) KEYED.countWindow(size);
    windows.allowedLateness(Assigners.duration(script, "lateness")).sideOutputLateData(LATE);
    if (script.has("trigger")) windows.trigger(Triggers.of(script));
    if (script.has("evictor")) windows.evictor(Evictors.of(script.get("evictor")));
    var f = new Functions(script);
    return switch (f.name) {
      case "reduce" -> windows.reduce(f.reduce());
      case "aggregate", "builtIn", "fold" -> windows.aggregate(f.aggregate(), Functions.EVENTS, Types.STRING);
      case "apply" -> windows.apply((key, window, events, out) -> out.collect(f.ids(events)), Types.STRING);
      case "process" -> windows.process(f.<Event>process(), Types.STRING);
      case "reduce+process" -> windows.reduce(f.reduce(), f.<Event>process(), Types.STRING);
      case "aggregate+process" ->
          windows.aggregate(f.aggregate(), f.<String>process(), Functions.EVENTS, Types.STRING, Types.STRING);
      default -> throw new IllegalArgumentException(f.name);
    };
  }

  @SuppressWarnings({"unchecked", "rawtypes"})
  private static DataStream<?> all(JsonNode script) {
    JsonNode assigner = script.get("assigner");
    long size = assigner.path("size").asLong();
    AllWindowedStream<Event, Window> windows;
    if (!assigner.get("type").asText().equals("count")) windows = SOURCE.windowAll(Assigners.of(script));
    else if (assigner.has("slide")) windows = (AllWindowedStream) SOURCE.countWindowAll(size, assigner.get("slide").asLong());
    else windows = (AllWindowedStream) SOURCE.countWindowAll(size);
    windows.allowedLateness(Assigners.duration(script, "lateness")).sideOutputLateData(LATE);
    if (script.has("trigger")) windows.trigger(Triggers.of(script));
    if (script.has("evictor")) windows.evictor(Evictors.of(script.get("evictor")));
    var f = new Functions(script);
    return switch (f.name) {
      case "reduce" -> windows.reduce(f.reduce());
      case "aggregate", "builtIn", "fold" -> windows.aggregate(f.aggregate(), Functions.EVENTS, Types.STRING);
      case "apply" -> windows.apply((window, events, out) -> out.collect(f.ids(events)), Types.STRING);
      case "process" -> windows.process(f.<Event>processAll(), Types.STRING);
      case "reduce+process" -> windows.reduce(f.reduce(), f.<Event>processAll(), Types.STRING);
      case "aggregate+process" ->
          windows.aggregate(f.aggregate(), f.<String>processAll(), Functions.EVENTS, Types.STRING, Types.STRING);
      default -> throw new IllegalArgumentException(f.name);
    };
  }
}
