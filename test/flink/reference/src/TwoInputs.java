import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.functions.KeySelector;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.operators.TwoInputStreamOperator;
import org.apache.flink.streaming.api.transformations.TwoInputTransformation;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;
import org.apache.flink.streaming.util.KeyedTwoInputStreamOperatorTestHarness;

/** An operator with two inputs, which combines their watermarks itself. */
abstract class TwoInputs<Row, Out> extends Joined {
  KeyedTwoInputStreamOperatorTestHarness<String, Row, Row, Out> harness;

  @SuppressWarnings("unchecked")
  static <Out> TwoInputStreamOperator<Event, Event, Out> operatorOf(DataStream<Out> job) {
    return ((TwoInputTransformation<Event, Event, Out>) job.getTransformation()).getOperator();
  }

  void open(TwoInputStreamOperator<Row, Row, Out> operator, KeySelector<Row, String> key, Answers.Receiver receiver)
      throws Exception {
    harness = new KeyedTwoInputStreamOperatorTestHarness<>(operator, key, key, Types.STRING);
    harness.setOutputCreator(serializer -> answers.output(receiver));
    harness.open();
  }

  void send(int input, Row row, long timestamp) throws Exception {
    if (input == 0) harness.processElement1(new StreamRecord<>(row, timestamp));
    else harness.processElement2(new StreamRecord<>(row, timestamp));
  }

  Object key() {
    return harness.getOperator().getCurrentKey();
  }

  @Override
  void onWatermark(int input, Watermark watermark) throws Exception {
    if (input == 0) harness.processWatermark1(watermark);
    else harness.processWatermark2(watermark);
  }

  @Override
  void onStatus(int input, WatermarkStatus status) throws Exception {
    if (input == 0) harness.processWatermarkStatus1(status);
    else harness.processWatermarkStatus2(status);
  }

  @Override
  public void close() throws Exception {
    harness.close();
  }
}
