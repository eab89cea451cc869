import java.util.function.Predicate;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.windowing.evictors.*;
import org.apache.flink.streaming.api.windowing.windows.Window;
import org.apache.flink.streaming.runtime.operators.windowing.TimestampedValue;

/** Flink's evictors, and the twin of the custom one in pipelines.ts. */
final class Evictors {
  @SuppressWarnings({"unchecked", "rawtypes"})
  static Evictor<Event, Window> of(JsonNode spec) {
    long n = spec.path("n").asLong();
    boolean after = spec.path("after").asBoolean();
    Object evictor = switch (spec.get("type").asText()) {
      case "count" -> CountEvictor.of(n, after);
      case "time" -> TimeEvictor.of(Assigners.duration(spec, "n"), after);
      case "delta" -> DeltaEvictor.<Event, Window>of(n, (a, b) -> Math.abs(a.v - b.v), after);
      case "sieve" -> new Sieve();
      default -> throw new IllegalArgumentException(spec.toString());
    };
    return (Evictor) evictor;
  }

  /** Drops some values before the function, and what lies behind the watermark after it. */
  private static final class Sieve implements Evictor<Event, Window> {
    @Override
    public void evictBefore(Iterable<TimestampedValue<Event>> elements, int size, Window window, EvictorContext context) {
      remove(elements, element -> element.getValue().v % 3 == 0);
    }

    @Override
    public void evictAfter(Iterable<TimestampedValue<Event>> elements, int size, Window window, EvictorContext context) {
      remove(elements, element -> element.getTimestamp() <= context.getCurrentWatermark());
    }

    private static void remove(Iterable<TimestampedValue<Event>> elements, Predicate<TimestampedValue<Event>> goes) {
      for (var each = elements.iterator(); each.hasNext(); ) if (goes.test(each.next())) each.remove();
    }
  }
}
