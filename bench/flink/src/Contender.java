import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.net.Socket;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectReader;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.DataStreamUtils;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;
import org.apache.flink.streaming.api.functions.source.legacy.SourceFunction;
import org.apache.flink.streaming.api.functions.windowing.ProcessWindowFunction;
import org.apache.flink.streaming.api.windowing.assigners.EventTimeSessionWindows;
import org.apache.flink.streaming.api.windowing.assigners.SlidingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.assigners.WindowAssigner;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.util.Collector;

/**
 * Flink's side of the benchmark: one job, chained into one task so that it pays for no shuffle.
 * Arguments: "durable" or "heap", the windows, the port to read from, and a folder for checkpoints.
 * Each turn ends with an empty line, which it answers with "ready". At the end it prints its results' totals.
 */
public final class Contender {
  private static long results;
  private static long checksum;

  public static final class Event {
    public String k;
    public long t;
    public long v;
  }

  public static void main(String[] args) throws Exception {
    boolean durable = args[0].equals("durable");
    Configuration settings = new Configuration();
    settings.setString("pipeline.object-reuse", "true");
    if (durable) RocksDb.configure(settings, "512m", "1s", args[3]);
    StreamExecutionEnvironment job = StreamExecutionEnvironment.createLocalEnvironment(1, settings);
    DataStream<Event> events = job.addSource(new Feed(Integer.parseInt(args[2]), durable))
        .assignTimestampsAndWatermarks(WatermarkStrategy.<Event>forBoundedOutOfOrderness(Duration.ofSeconds(1))
            .withTimestampAssigner((event, previous) -> event.t));
    DataStreamUtils.reinterpretAsKeyedStream(events, event -> event.k)
        .window(assigner(args[1]))
        .aggregate(new Sum(), new Tally())
        .sinkTo(new DiscardingSink<>());
    job.execute();
    System.out.println(results + " " + checksum);
    System.exit(0);
  }

  private static WindowAssigner<Object, TimeWindow> assigner(String windows) {
    return switch (windows) {
      case "tumbling" -> TumblingEventTimeWindows.of(Duration.ofSeconds(10));
      case "sliding" -> SlidingEventTimeWindows.of(Duration.ofMinutes(10), Duration.ofSeconds(10));
      default -> EventTimeSessionWindows.withGap(Duration.ofMillis(500));
    };
  }

  /** Lines are events as JSON, or for the heap runs "FROM TO STEP": a range of events to generate. */
  private record Feed(int port, boolean parses) implements SourceFunction<Event> {
    @Override
    public void run(SourceContext<Event> out) throws Exception {
      ObjectReader json = new ObjectMapper().readerFor(Event.class);
      try (Socket socket = new Socket("127.0.0.1", port)) {
        var lines = new BufferedReader(new InputStreamReader(socket.getInputStream(), StandardCharsets.UTF_8), 1 << 16);
        for (String line = lines.readLine(); line != null; line = lines.readLine()) {
          if (line.isEmpty()) System.out.println("ready");
          else if (parses) emit(out, json.readValue(line));
          else generate(out, line.split(" "));
        }
      }
    }

    private static void generate(SourceContext<Event> out, String[] range) {
      String[] keys = new String[1000];
      for (int key = 0; key < keys.length; key++) keys[key] = "key-" + key;
      long to = Long.parseLong(range[1]);
      long step = Long.parseLong(range[2]);
      Event event = new Event();
      event.v = 1;
      for (long index = Long.parseLong(range[0]); index < to; index += step) {
        event.k = keys[(int) (index * 7919 % keys.length)];
        event.t = index / 10;
        emit(out, event);
      }
    }

    private static void emit(SourceContext<Event> out, Event event) {
      synchronized (out.getCheckpointLock()) {
        out.collect(event);
      }
    }

    @Override
    public void cancel() {}
  }

  private static final class Sum implements AggregateFunction<Event, Long, Long> {
    public Long createAccumulator() { return 0L; }
    public Long add(Event event, Long total) { return total + event.v; }
    public Long merge(Long a, Long b) { return a + b; }
    public Long getResult(Long total) { return total; }
  }

  private static final class Tally extends ProcessWindowFunction<Long, Long, String, TimeWindow> {
    @Override
    public void process(String key, Context context, Iterable<Long> total, Collector<Long> out) {
      long value = total.iterator().next();
      results++;
      checksum += value * (1 + context.window().getEnd() % 1009);
      out.collect(value);
    }
  }
}
