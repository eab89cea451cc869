import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.functions.KeySelector;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.operators.Output;
import org.apache.flink.streaming.api.transformations.OneInputTransformation;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.util.KeyedOneInputStreamOperatorTestHarness;
import org.apache.flink.table.api.DataTypes;
import org.apache.flink.table.api.Schema;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.data.TimestampData;
import org.apache.flink.table.runtime.operators.window.tvf.common.WindowAggOperator;
import org.apache.flink.types.Row;
import org.apache.flink.util.InstantiationUtil;

/** Has Flink's SQL planner build the operator of a CUMULATE query, and plays a script to it in the test harness. */
final class Cumulate {
  private static final String QUERY = """
      SELECT k, COUNT(*), SUM(v), MAX(v), window_start, window_end
      FROM TABLE(CUMULATE(TABLE events, DESCRIPTOR(t), %s, %s, %s))
      GROUP BY k, window_start, window_end""";
  /** Planning takes far longer than playing. */
  private static final Map<JsonNode, OneInputTransformation<RowData, RowData>> PLANS = new HashMap<>();

  @SuppressWarnings("unchecked")
  static String play(JsonNode script) throws Exception {
    var plan = PLANS.computeIfAbsent(script.get("assigner"), Cumulate::plan);
    var steps = new ArrayList<String>();
    var results = new ArrayList<String>();
    try (var harness = new KeyedOneInputStreamOperatorTestHarness<Object, RowData, RowData>(
        InstantiationUtil.clone(plan.getOperatorFactory()),
        (KeySelector<RowData, Object>) plan.getStateKeySelector(),
        (TypeInformation<Object>) plan.getStateKeyType())) {
      harness.setOutputCreator(serializer -> Run.proxy(Output.class, (self, method, args) -> {
        if (method.getName().equals("collect")) results.add(describe(((StreamRecord<RowData>) args[0]).getValue()));
        return null;
      }));
      harness.open();
      var dropped = ((WindowAggOperator<?, ?>) harness.getOperator()).getNumLateRecordsDropped();
      long watermark = Long.MIN_VALUE;
      for (JsonNode step : script.get("steps")) {
        var late = new ArrayList<String>();
        for (JsonNode event : step.path("events")) {
          long droppedBefore = dropped.getCount();
          harness.processElement(new StreamRecord<>(rowOf(event)));
          if (dropped.getCount() == droppedBefore) continue;
          late.add(List.of(event.get("key"), event.get("id"), event.get("t"), watermark).toString());
        }
        if (step.has("watermark")) {
          watermark = step.get("watermark").isTextual() ? Long.MAX_VALUE : step.get("watermark").asLong();
          harness.processWatermark(new Watermark(watermark));
        }
        steps.add("{\"results\":" + results + ",\"late\":" + late + ",\"side\":[]}");
        results.clear();
      }
    }
    return steps.toString();
  }

  @SuppressWarnings("unchecked")
  private static OneInputTransformation<RowData, RowData> plan(JsonNode assigner) {
    var streams = StreamExecutionEnvironment.getExecutionEnvironment();
    var tables = StreamTableEnvironment.create(streams);
    tables.getConfig().set("table.local-time-zone", "UTC").set("table.optimizer.agg-phase-strategy", "ONE_PHASE");
    var source = streams.fromData(Types.ROW_NAMED(new String[] {"k", "v"}, Types.STRING, Types.LONG), Row.of("", 0L));
    var schema = Schema.newBuilder()
        .columnByMetadata("t", DataTypes.TIMESTAMP_LTZ(3), "rowtime")
        .watermark("t", "SOURCE_WATERMARK()");
    tables.createTemporaryView("events", source, schema.build());
    var query = QUERY.formatted(interval(assigner, "step"), interval(assigner, "size"), interval(assigner, "offset"));
    var steps = tables.toDataStream(tables.sqlQuery(query)).getTransformation().getTransitivePredecessors();
    return (OneInputTransformation<RowData, RowData>)
        steps.stream().filter(step -> step.getName().startsWith("WindowAggregate")).findFirst().orElseThrow();
  }

  private static String interval(JsonNode assigner, String name) {
    long ms = assigner.get(name).asLong();
    long seconds = Math.abs(ms) / 1000;
    return "INTERVAL '%s%d %d:%d:%d.%03d' DAY TO SECOND".formatted(
        ms < 0 ? "-" : "", seconds / 86_400, seconds / 3600 % 24, seconds / 60 % 60, seconds % 60, Math.abs(ms) % 1000);
  }

  private static RowData rowOf(JsonNode event) {
    return GenericRowData.of(
        StringData.fromString(event.get("key").asText()),
        event.get("v").asLong(),
        TimestampData.fromEpochMillis(event.get("t").asLong()));
  }

  private static String describe(RowData row) {
    var value = List.of(row.getLong(1), row.getLong(2), row.getLong(3));
    var key = "\"" + row.getString(0) + "\"";
    return List.of(key, row.getTimestamp(4, 3).getMillisecond(), row.getTimestamp(5, 3).getMillisecond(), value).toString();
  }
}
