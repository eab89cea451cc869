import java.time.Duration;
import java.util.Arrays;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.StateTtlConfig;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.TimeDomain;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;

/** The twin of the keyed process function in functions.ts. */
final class Reminders extends KeyedProcessFunction<String, Event, String> {
  private final boolean wall;
  private transient ValueState<Long> eventDue;
  private transient ValueState<Long> wallDue;
  private transient ValueState<Long> recent;

  Reminders(boolean wall) {
    this.wall = wall;
  }

  @Override
  public void open(OpenContext context) {
    eventDue = getRuntimeContext().getState(new ValueStateDescriptor<>("eventDue", Types.LONG));
    wallDue = getRuntimeContext().getState(new ValueStateDescriptor<>("wallDue", Types.LONG));
    var expiring = new ValueStateDescriptor<>("recent", Types.LONG);
    if (wall) expiring.enableTimeToLive(StateTtlConfig.newBuilder(Duration.ofMillis(6)).build());
    recent = getRuntimeContext().getState(expiring);
  }

  @Override
  public void processElement(Event event, Context context, Collector<String> out) throws Exception {
    var timers = context.timerService();
    out.collect(Arrays.asList(event.id, context.timestamp(), Functions.safe(timers.currentWatermark()), recent.value()).toString());
    recent.update(event.id);
    if (event.v % 2 == 0 && eventDue.value() != null) timers.deleteEventTimeTimer(eventDue.value());
    eventDue.update(context.timestamp() + event.v);
    timers.registerEventTimeTimer(eventDue.value());
    if (!wall) return;
    if (event.v % 3 == 0 && wallDue.value() != null) timers.deleteProcessingTimeTimer(wallDue.value());
    wallDue.update(timers.currentProcessingTime() + event.v - 2);
    timers.registerProcessingTimeTimer(wallDue.value());
  }

  @Override
  public void onTimer(long time, OnTimerContext context, Collector<String> out) throws Exception {
    var timers = context.timerService();
    boolean inEventTime = context.timeDomain() == TimeDomain.EVENT_TIME;
    Long now = wall ? timers.currentProcessingTime() : null;
    out.collect(Arrays.asList(inEventTime, time, Functions.safe(timers.currentWatermark()), now, recent.value()).toString());
    if (Math.floorMod(time, 4) != 0) return;
    context.output(Jobs.SIDE, String.valueOf(time));
    if (inEventTime) timers.registerEventTimeTimer(time + 3);
    else timers.registerEventTimeTimer(eventDue.value() + 1);
    if (wall) timers.registerProcessingTimeTimer(inEventTime ? now + 1 : time + 3);
  }
}
