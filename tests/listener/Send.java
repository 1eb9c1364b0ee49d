import java.nio.charset.StandardCharsets;
import javax.jms.*;
import org.apache.activemq.ActiveMQConnectionFactory;

/** Send URL QUEUE TEXT BYTES: one message of each kind, from ActiveMQ's own client. */
public class Send {
  public static void main(String[] arguments) throws JMSException {
    Connection connection = new ActiveMQConnectionFactory(arguments[0]).createConnection("tester", "tester");
    Session session = connection.createSession(true, Session.SESSION_TRANSACTED);
    MessageProducer producer = session.createProducer(session.createQueue(arguments[1]));
    // Arguments stay ASCII, whatever the locale.
    String smile = Character.toString(0x1F600);
    producer.send(session.createTextMessage(arguments[2].replace("{smile}", smile)));
    BytesMessage bytes = session.createBytesMessage();
    bytes.writeBytes(arguments[3].replace("{smile}", smile).getBytes(StandardCharsets.UTF_8));
    producer.send(bytes);
    session.commit();
    connection.close();
  }
}
