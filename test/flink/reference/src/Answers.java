import java.util.ArrayList;
import java.util.List;
import org.apache.flink.streaming.api.operators.Output;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.util.OutputTag;

/** What an operator of a join or a pattern emits, step by step, as JSON. */
final class Answers {
  interface Receiver {
    /** `tag` is null for the main output. */
    void take(OutputTag<?> tag, StreamRecord<?> record) throws Exception;
  }

  private final List<String> steps = new ArrayList<>();
  private final List<String> results = new ArrayList<>();
  private final List<String> late = new ArrayList<>();
  private final List<String> timedOut = new ArrayList<>();
  long watermark = Long.MIN_VALUE;

  /** An operator's output, which notes the watermarks and hands on the records. */
  @SuppressWarnings("unchecked")
  <T> Output<StreamRecord<T>> output(Receiver receiver) {
    return Run.proxy(Output.class, (self, method, args) -> {
      if (method.getName().equals("emitWatermark")) watermark = ((Watermark) args[0]).getTimestamp();
      if (method.getName().equals("collect")) {
        receiver.take(args.length == 2 ? (OutputTag<?>) args[0] : null, (StreamRecord<?>) args[args.length - 1]);
      }
      return null;
    });
  }

  void result(Object key, long timestamp, Object value) {
    results.add(row(key, timestamp, value));
  }

  void timedOut(Object key, long timestamp, Object value) {
    timedOut.add(row(key, timestamp, value));
  }

  void late(Event event) {
    late.add(row(event.key, event.t, event.id));
  }

  void endStep() {
    steps.add("{\"results\":%s,\"late\":%s,\"timedOut\":%s,\"watermark\":%s}"
        .formatted(results, late, timedOut, Functions.safe(watermark)));
    List.of(results, late, timedOut).forEach(List::clear);
  }

  @Override
  public String toString() {
    return steps.toString();
  }

  private static String row(Object key, long timestamp, Object value) {
    return "[\"" + key + "\"," + timestamp + "," + value + "]";
  }
}
