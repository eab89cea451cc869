import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.core.execution.CheckpointType;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.flink.runtime.minicluster.MiniClusterConfiguration;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;
import org.apache.flink.table.api.Table;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.apache.flink.types.Row;

/**
 * Flink SQL's side of the benchmark. Arguments: statements that end in a query, the port to read from, and a folder.
 * Each turn ends with an empty line. The answer, "ready", follows a checkpoint, whose barrier has passed every operator.
 * At the end it prints the query's rows as one line of JSON.
 */
public final class SqlContender {
  /** True for the end of a turn, and false for the end of the job. */
  static final BlockingQueue<Boolean> TURNS = new LinkedBlockingQueue<>();
  static int port;
  private static final List<Object[]> ROWS = new ArrayList<>();

  public static void main(String[] args) throws Exception {
    port = Integer.parseInt(args[1]);
    Configuration settings = settingsFor(args[2]);
    var job = new StreamExecutionEnvironment(settings);
    var tables = StreamTableEnvironment.create(job);
    tables.toDataStream(queryOf(tables, args[0])).filter(SqlContender::keep).sinkTo(new DiscardingSink<>());
    var graph = job.getStreamGraph().getJobGraph();

    var layout = new MiniClusterConfiguration.Builder().setConfiguration(settings).withRandomPorts();
    var cluster = new MiniCluster(layout.build());
    cluster.start();
    cluster.submitJob(graph).get();
    var outcome = cluster.requestJobResult(graph.getJobID()).whenComplete((result, error) -> TURNS.add(false));
    while (TURNS.take()) {
      cluster.triggerCheckpoint(graph.getJobID(), CheckpointType.CONFIGURED).get();
      System.out.println("ready");
    }
    outcome.get().toJobExecutionResult(SqlContender.class.getClassLoader());
    System.out.println(new ObjectMapper().writeValueAsString(ROWS));
    System.exit(0);
  }

  private static Configuration settingsFor(String folder) {
    Configuration settings = new Configuration();
    settings.setString("parallelism.default", "1");
    settings.setString("rest.bind-address", "127.0.0.1");
    settings.setString("restart-strategy.type", "none");
    settings.setString("pipeline.object-reuse", "true");
    RocksDb.configure(settings, "1g", "180s", folder);
    settings.setString("table.local-time-zone", "UTC");
    settings.setString("table.exec.mini-batch.enabled", "true");
    settings.setString("table.exec.mini-batch.allow-latency", "2s");
    settings.setString("table.exec.mini-batch.size", "50000");
    return settings;
  }

  /** A statement `SET name=value` changes a setting of the planner. */
  private static Table queryOf(StreamTableEnvironment tables, String script) {
    String[] statements = script.split(";");
    for (int index = 0; index < statements.length - 1; index++) {
      String[] setting = statements[index].strip().split("^SET |=");
      if (setting[0].isEmpty()) tables.getConfig().set(setting[1], setting[2]);
      else tables.executeSql(statements[index]);
    }
    return tables.sqlQuery(statements[statements.length - 1]);
  }

  private static boolean keep(Row row) {
    Object[] fields = new Object[row.getArity()];
    for (int index = 0; index < fields.length; index++) {
      Object field = row.getField(index);
      fields[index] = field instanceof LocalDateTime time ? time.toInstant(ZoneOffset.UTC).toEpochMilli() : field;
    }
    return ROWS.add(fields);
  }
}
