import java.lang.reflect.Field;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import java.util.ArrayList;
import java.util.List;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.java.functions.KeySelector;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.operators.InternalTimeServiceManager;
import org.apache.flink.streaming.api.operators.InternalTimeServiceManagerImpl;
import org.apache.flink.streaming.api.operators.Output;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.streaming.runtime.operators.windowing.WindowOperator;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.tasks.ProcessingTimeService;
import org.apache.flink.streaming.util.KeyedOneInputStreamOperatorTestHarness;

/** Plays one script to its operator, in Flink's own test harness. */
final class Run {
  private final JsonNode script;
  private final KeyedOneInputStreamOperatorTestHarness<Object, Event, Object> harness;
  private final List<String> results = new ArrayList<>();
  private final List<String> late = new ArrayList<>();
  private final List<String> side = new ArrayList<>();
  private long now;
  private long watermark = Long.MIN_VALUE;

  @SuppressWarnings("unchecked")
  Run(JsonNode script) throws Exception {
    this.script = script;
    var job = Jobs.build(script);
    harness =
        new KeyedOneInputStreamOperatorTestHarness<>(
            job.getOperatorFactory(),
            (KeySelector<Event, Object>) job.getStateKeySelector(),
            (TypeInformation<Object>) job.getStateKeyType());
    harness.setTimeServiceManagerProvider(oneMillisecondAhead());
    harness.setOutputCreator(serializer -> proxy(Output.class, (self, method, args) -> {
      if (method.getName().equals("collect")) collect(args.length == 2 ? args[0] : null, args[args.length - 1]);
      return null;
    }));
  }

  String play() throws Exception {
    var steps = new ArrayList<String>();
    try (harness) {
      harness.open();
      moveClock(script.get("now").asLong());
      for (JsonNode step : script.get("steps")) {
        take(step);
        steps.add("{\"results\":" + results + ",\"late\":" + late + ",\"side\":" + side + "}");
        List.of(results, late, side).forEach(List::clear);
      }
    }
    return steps.toString();
  }

  private void take(JsonNode step) throws Exception {
    var inEventTime = script.get("time").asText().equals("event");
    for (JsonNode given : step.path("events")) {
      var event = new Event(
          given.get("key").asText(), given.get("t").asLong(), given.get("v").asLong(), given.get("id").asLong());
      harness.processElement(event, inEventTime ? event.t : now);
    }
    // A real task runs a wall-clock timer that is set in the past at once. The harness must be nudged.
    moveClock(now);
    if (step.has("watermark")) {
      watermark = step.get("watermark").isTextual() ? Long.MAX_VALUE : step.get("watermark").asLong();
      harness.processWatermark(new Watermark(watermark));
    }
    moveClock(now + step.path("jump").asLong());
    for (long left = step.path("elapse").asLong(); left > 0; left--) moveClock(now + 1);
  }

  private void moveClock(long time) throws Exception {
    now = time;
    harness.setStateTtlProcessingTime(time);
    harness.setProcessingTime(time - 1);
  }

  /**
   * A real task runs the timer for T once the clock reads T + 1, where the harness runs it at T. So the harness is
   * kept 1 ms behind, and the operator reads its clock 1 ms ahead.
   */
  private static InternalTimeServiceManager.Provider oneMillisecondAhead() {
    InternalTimeServiceManager.Provider real = InternalTimeServiceManagerImpl::create;
    return proxy(InternalTimeServiceManager.Provider.class, (self, create, args) -> {
      for (int at = 0; at < args.length; at++) {
        if (!(args[at] instanceof ProcessingTimeService clock)) continue;
        args[at] = proxy(ProcessingTimeService.class, (inner, method, given) ->
            method.getName().equals("getCurrentProcessingTime")
                ? (Object) (clock.getCurrentProcessingTime() + 1)
                : method.invoke(clock, given));
      }
      return create.invoke(real, args);
    });
  }

  private void collect(Object tag, Object given) throws Exception {
    var record = (StreamRecord<?>) given;
    var key = harness.getOperator().getCurrentKey() instanceof String text ? '"' + text + '"' : "null";
    if (Jobs.LATE.equals(tag)) {
      late.add(List.of(key, ((Event) record.getValue()).id, record.getTimestamp(), Functions.safe(watermark)).toString());
    } else if (tag != null) {
      side.add("[" + key + "," + record.getValue() + "]");
    } else {
      var bounds = firingWindow() instanceof TimeWindow window
          ? window.getStart() + "," + (record.getTimestamp() + 1)
          : "null,null";
      results.add("[" + key + "," + bounds + "," + record.getValue() + "]");
    }
  }

  /** A plain reduce or aggregate emits a bare value, so only the operator knows whose it is. */
  private Object firingWindow() throws Exception {
    Object operator = harness.getOperator();
    if (!(operator instanceof WindowOperator)) return null;
    return read(WindowOperator.Context.class, "window", read(WindowOperator.class, "triggerContext", operator));
  }

  static Object read(Class<?> owner, String name, Object from) throws Exception {
    Field field = owner.getDeclaredField(name);
    field.setAccessible(true);
    return field.get(from);
  }

  static <T> T proxy(Class<T> type, InvocationHandler handler) {
    return type.cast(Proxy.newProxyInstance(type.getClassLoader(), new Class<?>[] {type}, handler));
  }
}
