import java.io.InputStream;
import java.net.Socket;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Set;
import org.apache.flink.api.common.serialization.DeserializationSchema;
import org.apache.flink.api.common.serialization.RuntimeContextInitializationContextAdapters;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.source.legacy.RichSourceFunction;
import org.apache.flink.table.connector.ChangelogMode;
import org.apache.flink.table.connector.ProviderContext;
import org.apache.flink.table.connector.format.DecodingFormat;
import org.apache.flink.table.connector.source.DataStreamScanProvider;
import org.apache.flink.table.connector.source.DynamicTableSource;
import org.apache.flink.table.connector.source.ScanTableSource;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.factories.DeserializationFormatFactory;
import org.apache.flink.table.factories.DynamicTableSourceFactory;
import org.apache.flink.table.factories.FactoryUtil;
import org.apache.flink.table.types.DataType;

/** The connector "socket": each line goes to the table's format as bytes, as a Kafka record would. */
public final class SocketTables implements DynamicTableSourceFactory {
  public String factoryIdentifier() { return "socket"; }
  public Set<ConfigOption<?>> requiredOptions() { return Set.of(FactoryUtil.FORMAT); }
  public Set<ConfigOption<?>> optionalOptions() { return Set.of(); }

  @Override
  public DynamicTableSource createDynamicTableSource(Context context) {
    var format = FactoryUtil.createTableFactoryHelper(this, context)
        .discoverDecodingFormat(DeserializationFormatFactory.class, FactoryUtil.FORMAT);
    return new Table(format, context.getPhysicalRowDataType());
  }

  private record Table(DecodingFormat<DeserializationSchema<RowData>> format, DataType type) implements ScanTableSource {
    public ChangelogMode getChangelogMode() { return ChangelogMode.insertOnly(); }
    public DynamicTableSource copy() { return this; }
    public String asSummaryString() { return "socket"; }

    @Override
    public ScanRuntimeProvider getScanRuntimeProvider(ScanContext context) {
      var decoder = format.createRuntimeDecoder(context, type);
      return new DataStreamScanProvider() {
        public boolean isBounded() { return false; }

        public DataStream<RowData> produceDataStream(ProviderContext provider, StreamExecutionEnvironment job) {
          return job.addSource(new Lines(decoder), "socket", decoder.getProducedType());
        }
      };
    }
  }

  private static final class Lines extends RichSourceFunction<RowData> {
    private final DeserializationSchema<RowData> decoder;

    Lines(DeserializationSchema<RowData> decoder) {
      this.decoder = decoder;
    }

    @Override
    public void run(SourceContext<RowData> out) throws Exception {
      decoder.open(RuntimeContextInitializationContextAdapters.deserializationAdapter(getRuntimeContext()));
      try (Socket socket = new Socket("127.0.0.1", SqlContender.port)) {
        InputStream input = socket.getInputStream();
        byte[] bytes = new byte[1 << 18];
        for (int held = 0, read; (read = input.read(bytes, held, bytes.length - held)) > 0; ) {
          int filled = held + read;
          // Latin-1 text is the bytes themselves, and its search for a character is vectorised.
          String text = new String(bytes, 0, filled, StandardCharsets.ISO_8859_1);
          int start = 0;
          synchronized (out.getCheckpointLock()) {
            for (int end; (end = text.indexOf('\n', start)) >= 0; start = end + 1) {
              if (end == start) SqlContender.TURNS.add(true);
              else out.collect(decoder.deserialize(Arrays.copyOfRange(bytes, start, end)));
            }
          }
          held = filled - start;
          System.arraycopy(bytes, start, bytes, 0, held);
        }
      }
    }

    @Override
    public void cancel() {}
  }
}
