import java.io.BufferedReader;
import java.io.InputStreamReader;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;

/** Reads one script a line, and writes for each a line with what Flink emitted at every step. */
public class Main {
  public static void main(String[] args) throws Exception {
    var json = new ObjectMapper();
    var input = new BufferedReader(new InputStreamReader(System.in, "UTF-8"));
    var status = 0;
    for (String line; status == 0 && (line = input.readLine()) != null; ) {
      JsonNode script = json.readTree(line);
      try {
        var cumulates = script.at("/assigner/type").asText().equals("cumulating");
        if (script.has("kind")) System.out.println(Joined.play(script));
        else System.out.println(cumulates ? Cumulate.play(script) : new Run(script).play());
      } catch (Throwable failure) {
        System.err.println("Flink failed on the script with seed " + script.path("seed"));
        failure.printStackTrace();
        status = 1;
      }
    }
    // Flink's mock environment leaves threads behind.
    System.exit(status);
  }
}
