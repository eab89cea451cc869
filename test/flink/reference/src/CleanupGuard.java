import org.apache.flink.streaming.api.windowing.triggers.Trigger;
import org.apache.flink.streaming.api.windowing.triggers.TriggerResult;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.streaming.api.windowing.windows.Window;

/**
 * In Flink, a trigger that deletes a timer of its own at the window's cleanup time deletes the cleanup too, and the
 * window leaks. Tidegate departs from that on purpose. This wrapper drops that one deletion and changes nothing else.
 */
final class CleanupGuard extends Trigger<Event, Window> {
  private final Trigger<Event, Window> inner;
  private final String deletion;
  private final long lateness;

  CleanupGuard(Trigger<Event, Window> inner, boolean inEventTime, long lateness) {
    this.inner = inner;
    this.deletion = inEventTime ? "deleteEventTimeTimer" : "deleteProcessingTimeTimer";
    this.lateness = inEventTime ? lateness : 0;
  }

  @Override
  public TriggerResult onElement(Event event, long timestamp, Window window, TriggerContext context) throws Exception {
    return inner.onElement(event, timestamp, window, guarded(window, context));
  }

  @Override
  public TriggerResult onEventTime(long time, Window window, TriggerContext context) throws Exception {
    return inner.onEventTime(time, window, guarded(window, context));
  }

  @Override
  public TriggerResult onProcessingTime(long time, Window window, TriggerContext context) throws Exception {
    return inner.onProcessingTime(time, window, guarded(window, context));
  }

  @Override
  public boolean canMerge() {
    return inner.canMerge();
  }

  @Override
  public void onMerge(Window window, OnMergeContext context) throws Exception {
    inner.onMerge(window, context);
  }

  @Override
  public void clear(Window window, TriggerContext context) throws Exception {
    inner.clear(window, context);
  }

  private TriggerContext guarded(Window window, TriggerContext context) {
    if (!(window instanceof TimeWindow)) return context;
    Long cleanup = window.maxTimestamp() + lateness;
    return Run.proxy(TriggerContext.class, (self, method, args) ->
        method.getName().equals(deletion) && cleanup.equals(args[0]) ? null : method.invoke(context, args));
  }
}
