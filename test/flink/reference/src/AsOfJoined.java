import java.util.Arrays;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.runtime.generated.GeneratedJoinCondition;
import org.apache.flink.table.runtime.generated.JoinCondition;
import org.apache.flink.table.runtime.operators.join.temporal.TemporalRowTimeJoinOperator;
import org.apache.flink.table.runtime.typeutils.InternalTypeInfo;
import org.apache.flink.table.types.logical.BigIntType;
import org.apache.flink.table.types.logical.VarCharType;

/** SQL's temporal join in event time, as a left join, over rows of a time, a key and an id. */
final class AsOfJoined extends TwoInputs<RowData, RowData> {
  private static final InternalTypeInfo<RowData> ROW =
      InternalTypeInfo.ofFields(new BigIntType(), VarCharType.STRING_TYPE, new BigIntType());
  private static final String ALWAYS = """
      public class Always extends org.apache.flink.api.common.functions.AbstractRichFunction implements %s {
        public Always(Object[] references) {}
        public boolean apply(%2$s left, %2$s right) { return true; }
      }""".formatted(JoinCondition.class.getName(), RowData.class.getName());

  private final boolean adjusts;

  AsOfJoined(JsonNode script) throws Exception {
    adjusts = !script.has("unadjusted");
    var condition = new GeneratedJoinCondition("Always", ALWAYS, new Object[0]);
    open(new TemporalRowTimeJoinOperator(ROW, ROW, condition, 0, 0, 0, 0, true), row -> row.getString(1).toString(),
        (tag, record) -> {
          var row = (RowData) record.getValue();
          answers.result(key(), row.getLong(0), Arrays.asList(row.getLong(2), row.isNullAt(5) ? null : row.getLong(5)));
        });
  }

  /** Flink would join a late left row with whatever version is left. joins.suite.ts shows it. */
  @Override
  void onEvent(int input, Event event) throws Exception {
    if (input == 0 && event.t <= answers.watermark && adjusts) answers.late(event);
    else send(input, GenericRowData.of(event.t, StringData.fromString(event.key), event.id), event.t);
  }
}
