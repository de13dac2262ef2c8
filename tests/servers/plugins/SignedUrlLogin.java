import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.security.auth.callback.Callback;
import javax.security.auth.login.AppConfigurationEntry;
import org.apache.kafka.common.security.auth.AuthenticateCallbackHandler;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerValidatorCallback;
import org.apache.kafka.common.security.oauthbearer.internals.secured.BasicOAuthBearerToken;

/** A stand-in for MSK's login. It checks the form and the region of a token, not its signature. */
public class SignedUrlLogin implements AuthenticateCallbackHandler {
    private static final Pattern URL = Pattern.compile(
            "https://kafka.eu-west-1.amazonaws.com/\\?Action=kafka-cluster%3AConnect"
                    + ".*X-Amz-Credential=(\\w+)%2F.*X-Amz-Signature=[0-9a-f]{64}.*");

    public void handle(Callback[] callbacks) {
        for (Callback callback : callbacks) {
            if (callback instanceof OAuthBearerValidatorCallback login) {
                String token = login.tokenValue();
                Matcher url = URL.matcher(new String(Base64.getUrlDecoder().decode(token)));
                long now = System.currentTimeMillis();
                if (url.matches()) {
                    login.token(new BasicOAuthBearerToken(token, Set.of(), now + 900_000, url.group(1), now));
                } else {
                    login.error("invalid_token", null, null);
                }
            }
        }
    }

    public void configure(Map<String, ?> settings, String mechanism, List<AppConfigurationEntry> jaas) {}

    public void close() {}
}
