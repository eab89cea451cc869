import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.cep.CEP;
import org.apache.flink.cep.functions.PatternProcessFunction;
import org.apache.flink.cep.functions.TimedOutPartialMatchHandler;
import org.apache.flink.cep.nfa.aftermatch.AfterMatchSkipStrategy;
import org.apache.flink.cep.pattern.Pattern;
import org.apache.flink.cep.pattern.conditions.IterativeCondition;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.transformations.OneInputTransformation;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;
import org.apache.flink.streaming.util.KeyedOneInputStreamOperatorTestHarness;
import org.apache.flink.util.Collector;

/** A pattern of Flink's CEP. With one step that takes everything, it puts each key's events in order. */
final class Matched extends Joined {
  private final KeyedOneInputStreamOperatorTestHarness<String, Event, String> harness;
  private final long withinMs;
  private final boolean adjusts;
  private long earliest = Long.MAX_VALUE;
  private long latest = Long.MIN_VALUE;

  @SuppressWarnings("unchecked")
  Matched(JsonNode script) throws Exception {
    withinMs = script.path("within").asLong();
    adjusts = withinMs > 0 && !script.has("unadjusted");
    var job = CEP.pattern(keyed(LEFT), patternOf(script)).inEventTime().sideOutputLateData(Jobs.LATE)
        .process(new Report(), Types.STRING);
    var factory = ((OneInputTransformation<Event, String>) job.getTransformation()).getOperatorFactory();
    harness = new KeyedOneInputStreamOperatorTestHarness<>(factory, event -> event.key, Types.STRING);
    harness.setOutputCreator(serializer -> answers.output((tag, record) -> {
      Object key = harness.getOperator().getCurrentKey();
      if (tag == null) answers.result(key, record.getTimestamp(), record.getValue());
      else if (tag.equals(Jobs.LATE)) answers.late((Event) record.getValue());
      else answers.timedOut(key, record.getTimestamp(), record.getValue());
    }));
    harness.open();
  }

  private Pattern<Event, Event> patternOf(JsonNode script) {
    if (!script.has("pattern")) return Pattern.begin("all");
    var skip = script.has("skip") ? AfterMatchSkipStrategy.skipPastLastEvent() : AfterMatchSkipStrategy.noSkip();
    Pattern<Event, Event> pattern = null;
    for (JsonNode step : script.get("pattern")) {
      var name = step.get("name").asText();
      pattern = switch (step.get("link").asText()) {
        case "sequence" -> Pattern.begin(name, skip);
        case "next" -> pattern.next(name);
        case "followedBy" -> pattern.followedBy(name);
        default -> pattern.notFollowedBy(name);
      };
      pattern.where(new Fits(step.get("kinds").asInt(), step.path("above").asText()));
      if (step.has("times")) pattern.times(step.get("times").asInt());
      if (step.has("oneOrMore")) pattern.oneOrMore();
    }
    return pattern.within(Duration.ofMillis(withinMs));
  }

  @Override
  void onEvent(int input, Event event) throws Exception {
    earliest = Math.min(earliest, event.t);
    latest = Math.max(latest, event.t);
    harness.processElement(event, event.t);
  }

  /** What Flink makes of time that is up depends on how far the watermark jumps, so it is given every millisecond. */
  @Override
  void onWatermark(int input, Watermark watermark) throws Exception {
    long end = Math.min(watermark.getTimestamp(), latest + withinMs + 1);
    for (long time = Math.max(answers.watermark + 1, earliest); adjusts && time < end; time++) harness.processWatermark(time);
    harness.processWatermark(watermark);
  }

  @Override
  void onStatus(int input, WatermarkStatus status) {}

  @Override
  public void close() throws Exception {
    harness.close();
  }

  /** The twin of the test in joins/pipelines.ts. */
  private static final class Fits extends IterativeCondition<Event> {
    private final int kinds;
    private final String above;

    Fits(int kinds, String above) {
      this.kinds = kinds;
      this.above = above;
    }

    @Override
    public boolean filter(Event event, Context<Event> context) throws Exception {
      if ((kinds >> (event.v % 3) & 1) == 0) return false;
      long last = 0;
      if (!above.isEmpty()) for (Event taken : context.getEventsForPattern(above)) last = taken.v;
      return event.v >= last;
    }
  }

  private static final class Report extends PatternProcessFunction<Event, String>
      implements TimedOutPartialMatchHandler<Event> {
    @Override
    public void processMatch(Map<String, List<Event>> match, Context context, Collector<String> out) {
      out.collect(idsOf(match));
    }

    @Override
    public void processTimedOutMatch(Map<String, List<Event>> match, Context context) {
      context.output(Jobs.SIDE, idsOf(match));
    }

    /** Steps are named in the order of the alphabet. */
    private static String idsOf(Map<String, List<Event>> match) {
      var steps = new ArrayList<List<Long>>();
      for (List<Event> events : new TreeMap<>(match).values()) steps.add(events.stream().map(event -> event.id).toList());
      return steps.toString();
    }
  }
}
