import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;

/** A script's event: a key, a timestamp, a value and a serial number. It is a POJO, as Flink defines one. */
public class Event implements java.io.Serializable {
  static final TypeInformation<Event> TYPE = Types.POJO(Event.class);

  public String key;
  public long t;
  public long v;
  public long id;

  public Event() {}

  Event(String key, long t, long v, long id) {
    this.key = key;
    this.t = t;
    this.v = v;
    this.id = id;
  }

  /** The JSON of a reduced event. */
  @Override
  public String toString() {
    return "{\"key\":\"" + key + "\",\"t\":" + t + ",\"v\":" + v + ",\"id\":" + id + "}";
  }
}
