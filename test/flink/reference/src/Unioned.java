import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.apache.flink.api.common.functions.CoGroupFunction;
import org.apache.flink.api.common.functions.JoinFunction;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.functions.KeySelector;
import org.apache.flink.metrics.Counter;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.transformations.OneInputTransformation;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.io.PushingAsyncDataInput.DataOutput;
import org.apache.flink.streaming.runtime.operators.windowing.WindowOperator;
import org.apache.flink.streaming.runtime.watermarkstatus.StatusWatermarkValve;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;
import org.apache.flink.streaming.util.KeyedOneInputStreamOperatorTestHarness;
import org.apache.flink.util.TaggedUnion;

/** A window over a union, a window join or a coGroup: one window operator, behind the valve that a task would have. */
final class Unioned extends Joined {
  private final StatusWatermarkValve valve = new StatusWatermarkValve(2);
  private final KeyedOneInputStreamOperatorTestHarness<Object, Object, Object> harness;
  private final DataOutput<?> toOperator;
  private final boolean isTagged;

  @SuppressWarnings("unchecked")
  Unioned(JsonNode script) throws Exception {
    isTagged = !script.get("kind").asText().equals("union");
    var job = (OneInputTransformation<Object, Object>) (Object) jobFor(script).getTransformation();
    harness = new KeyedOneInputStreamOperatorTestHarness<>(
        job.getOperatorFactory(),
        (KeySelector<Object, Object>) job.getStateKeySelector(),
        (TypeInformation<Object>) job.getStateKeyType());
    harness.setOutputCreator(serializer -> answers.output((tag, record) ->
        answers.result(harness.getOperator().getCurrentKey(), record.getTimestamp(), record.getValue())));
    harness.open();
    toOperator = Run.proxy(DataOutput.class, (self, method, args) -> {
      if (args[0] instanceof Watermark watermark) harness.processWatermark(watermark);
      return null;
    });
  }

  private static DataStream<String> jobFor(JsonNode script) {
    var assigner = Assigners.of(script);
    var lateness = Assigners.duration(script, "lateness");
    // The order of events is open once two sessions have merged.
    boolean sorts = script.get("merges").asBoolean();
    KeySelector<Event, String> key = event -> event.key;
    JoinFunction<Event, Event, String> pair = (left, right) -> List.of(left.id, right.id).toString();
    CoGroupFunction<Event, Event, String> group =
        (lefts, rights, out) -> out.collect(List.of(ids(lefts, sorts), ids(rights, sorts)).toString());
    return switch (script.get("kind").asText()) {
      case "union" -> keyed(LEFT.union(RIGHT)).window(assigner).allowedLateness(lateness)
          .apply((own, window, events, out) -> out.collect(ids(events, sorts).toString()), Types.STRING);
      case "windowJoin" -> LEFT.join(RIGHT).where(key, Types.STRING).equalTo(key, Types.STRING).window(assigner)
          .allowedLateness(lateness).apply(pair, Types.STRING);
      default -> LEFT.coGroup(RIGHT).where(key, Types.STRING).equalTo(key, Types.STRING).window(assigner)
          .allowedLateness(lateness).apply(group, Types.STRING);
    };
  }

  private static List<Long> ids(Iterable<Event> events, boolean sorts) {
    var ids = new ArrayList<Long>();
    for (Event event : events) ids.add(event.id);
    if (sorts) Collections.sort(ids);
    return ids;
  }

  /** A join has no side output for late events, so its count of them tells which they are. */
  @Override
  void onEvent(int input, Event event) throws Exception {
    var dropped = (Counter) Run.read(WindowOperator.class, "numLateRecordsDropped", harness.getOperator());
    long before = dropped.getCount();
    harness.processElement(!isTagged ? event : input == 0 ? TaggedUnion.one(event) : TaggedUnion.two(event), event.t);
    if (dropped.getCount() > before) answers.late(event);
  }

  @Override
  void onWatermark(int input, Watermark watermark) throws Exception {
    valve.inputWatermark(watermark, input, toOperator);
  }

  @Override
  void onStatus(int input, WatermarkStatus status) throws Exception {
    valve.inputWatermarkStatus(status, input, toOperator);
  }

  @Override
  public void close() throws Exception {
    harness.close();
  }
}
