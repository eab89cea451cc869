import java.util.Arrays;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.functions.co.KeyedCoProcessFunction;
import org.apache.flink.util.Collector;

/** Two connected streams, with the twin of the function in joins/pipelines.ts. */
final class Connected extends TwoInputs<Event, String> {
  Connected() throws Exception {
    var job = keyed(LEFT).connect(keyed(RIGHT)).process(new Deadlines(), Types.STRING);
    open(operatorOf(job), event -> event.key, (tag, record) -> answers.result(key(), record.getTimestamp(), record.getValue()));
  }

  @Override
  void onEvent(int input, Event event) throws Exception {
    send(input, event, event.t);
  }

  private static final class Deadlines extends KeyedCoProcessFunction<String, Event, Event, String> {
    private transient ValueState<Long> due;
    private transient ValueState<Long> other;

    @Override
    public void open(OpenContext context) {
      due = getRuntimeContext().getState(new ValueStateDescriptor<>("due", Types.LONG));
      other = getRuntimeContext().getState(new ValueStateDescriptor<>("other", Types.LONG));
    }

    @Override
    public void processElement1(Event event, Context context, Collector<String> out) throws Exception {
      report(event.id, context, out);
      due.update(event.t + event.v);
      context.timerService().registerEventTimeTimer(due.value());
    }

    @Override
    public void processElement2(Event event, Context context, Collector<String> out) throws Exception {
      report(-event.id, context, out);
      other.update(event.id);
      if (event.v % 2 == 0 && due.value() != null) context.timerService().deleteEventTimeTimer(due.value());
    }

    @Override
    public void onTimer(long time, OnTimerContext context, Collector<String> out) throws Exception {
      report(0, context, out);
    }

    private void report(long id, Context context, Collector<String> out) throws Exception {
      var watermark = Functions.safe(context.timerService().currentWatermark());
      out.collect(Arrays.asList(id, watermark, due.value(), other.value()).toString());
    }
  }
}
