import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.KeyedStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;

/** Plays a script of joins/scripts.ts to an operator that has one input or two. */
abstract class Joined implements AutoCloseable {
  private static final StreamExecutionEnvironment ENVIRONMENT = StreamExecutionEnvironment.getExecutionEnvironment();
  static final DataStream<Event> LEFT = ENVIRONMENT.fromData(Event.TYPE, new Event("", 0, 0, 0));
  static final DataStream<Event> RIGHT = ENVIRONMENT.fromData(Event.TYPE, new Event("", 0, 0, 0));

  final Answers answers = new Answers();

  abstract void onEvent(int input, Event event) throws Exception;

  abstract void onWatermark(int input, Watermark watermark) throws Exception;

  abstract void onStatus(int input, WatermarkStatus status) throws Exception;

  static KeyedStream<Event, String> keyed(DataStream<Event> events) {
    return events.keyBy(event -> event.key, Types.STRING);
  }

  static String play(JsonNode script) throws Exception {
    try (Joined job = jobFor(script)) {
      var isIdle = new boolean[2];
      for (JsonNode step : script.get("steps")) {
        int input = step.get("input").asInt();
        // Whatever an input sends makes it active again.
        if (isIdle[input] != step.has("idle")) job.onStatus(input, isIdle[input] ? WatermarkStatus.ACTIVE : WatermarkStatus.IDLE);
        isIdle[input] = step.has("idle");
        for (JsonNode given : step.path("events")) {
          job.onEvent(input, new Event(
              given.get("key").asText(), given.get("t").asLong(), given.get("v").asLong(), given.get("id").asLong()));
        }
        JsonNode watermark = step.get("watermark");
        if (watermark != null) job.onWatermark(input, new Watermark(watermark.isTextual() ? Long.MAX_VALUE : watermark.asLong()));
        job.answers.endStep();
      }
      return job.answers.toString();
    }
  }

  private static Joined jobFor(JsonNode script) throws Exception {
    return switch (script.get("kind").asText()) {
      case "union", "windowJoin", "coGroup" -> new Unioned(script);
      case "connect" -> new Connected();
      case "intervalJoin" -> new IntervalJoined(script);
      case "asOfJoin" -> new AsOfJoined(script);
      case "inOrder", "match" -> new Matched(script);
      default -> throw new IllegalArgumentException(script.get("kind").asText());
    };
  }
}
