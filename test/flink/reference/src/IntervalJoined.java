import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.apache.flink.api.common.state.MapState;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.functions.co.ProcessJoinFunction;
import org.apache.flink.streaming.api.operators.co.IntervalJoinOperator;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;
import org.apache.flink.util.Collector;
import org.apache.flink.util.OutputTag;

/** Flink's interval join is an inner one, so an unmatched event is one that leaves its buffer without having paired. */
final class IntervalJoined extends TwoInputs<Event, long[]> {
  private static final OutputTag<Event> LATE_RIGHT = new OutputTag<>("lateRight", Event.TYPE);
  private static final String[] BUFFERS = {"leftBuffer", "rightBuffer"};

  private final List<List<Event>> alone = List.of(new ArrayList<>(), new ArrayList<>());
  private final Set<Long> settled = new HashSet<>();
  private final boolean[] reportsAlone;
  private final long[] keptFor;

  IntervalJoined(JsonNode script) throws Exception {
    long least = script.at("/between/0").asLong();
    long most = script.at("/between/1").asLong();
    var unmatched = script.path("unmatched").asText();
    reportsAlone = new boolean[] {unmatched.matches("left|both"), unmatched.matches("right|both")};
    keptFor = new long[] {Math.max(most, 0), Math.max(-least, 0)};
    var job = keyed(LEFT).intervalJoin(keyed(RIGHT)).between(Duration.ofMillis(least), Duration.ofMillis(most))
        .sideOutputLeftLateData(Jobs.LATE).sideOutputRightLateData(LATE_RIGHT).process(new Pairs());
    open(operatorOf(job), event -> event.key, (tag, record) -> {
      if (record.getValue() instanceof Event event) {
        answers.late(event);
        settled.add(event.id);
      } else if (record.getValue() instanceof long[] ids) {
        answers.result(key(), record.getTimestamp(), Arrays.toString(ids));
        settled.addAll(List.of(ids[0], ids[1]));
      }
    });
  }

  @Override
  void onEvent(int input, Event event) throws Exception {
    send(input, event, event.t);
    if (reportsAlone[input]) alone.get(input).add(event);
  }

  @Override
  void onWatermark(int input, Watermark watermark) throws Exception {
    super.onWatermark(input, watermark);
    reportRemoved();
  }

  @Override
  void onStatus(int input, WatermarkStatus status) throws Exception {
    super.onStatus(input, status);
    reportRemoved();
  }

  @SuppressWarnings("unchecked")
  private void reportRemoved() throws Exception {
    for (int input = 0; input < 2; input++) {
      var buffer = (MapState<Long, ?>) Run.read(IntervalJoinOperator.class, BUFFERS[input], harness.getOperator());
      for (Event event : alone.get(input)) {
        harness.getOperator().setCurrentKey(event.key);
        if (buffer.contains(event.t) || !settled.add(event.id)) continue;
        answers.result(event.key, event.t + keptFor[input], input == 0 ? "[" + event.id + ",null]" : "[null," + event.id + "]");
      }
    }
  }

  private static final class Pairs extends ProcessJoinFunction<Event, Event, long[]> {
    @Override
    public void processElement(Event left, Event right, Context context, Collector<long[]> out) {
      out.collect(new long[] {left.id, right.id});
    }
  }
}
