import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses what managed clusters refuse: settings of segments, and messages above 8 MiB. */
public class ManagedPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        if (request.topic().startsWith("__")) {
            return;
        }
        for (Map.Entry<String, String> setting : request.configs().entrySet()) {
            String name = setting.getKey();
            if (name.startsWith("segment.")
                    || name.equals("max.message.bytes") && Long.parseLong(setting.getValue()) > 8 << 20) {
                throw new PolicyViolationException(name + " is not allowed here");
            }
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
