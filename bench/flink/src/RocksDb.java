import org.apache.flink.configuration.Configuration;

/** The durable state that both of Flink's contenders use. */
final class RocksDb {
  /** Timers stay on the heap, and checkpoints are incremental. */
  static void configure(Configuration settings, String memory, String checkpointInterval, String folder) {
    settings.setString("state.backend.type", "rocksdb");
    settings.setString("state.backend.rocksdb.timer-service.factory", "HEAP");
    settings.setString("state.backend.rocksdb.use-bloom-filter", "true");
    settings.setString("taskmanager.memory.managed.size", memory);
    settings.setString("execution.checkpointing.interval", checkpointInterval);
    settings.setString("execution.checkpointing.incremental", "true");
    settings.setString("execution.checkpointing.dir", "file://" + folder);
  }
}
