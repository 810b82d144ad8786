import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.locks.ReentrantLock;

/** The workloads of programs.cpp. */
final class Programs {
  private static final int ROUNDS =
      Integer.parseInt(System.getenv().getOrDefault("WORK_ROUNDS", "0"));

  private interface Member {
    long digest(long first, long share) throws Exception;
  }

  /** Runs the member in that many threads, which share the numbers from 1 to the total. */
  private static long inThreads(int threads, long total, Member member) throws Exception {
    var members = new ArrayList<Future<Long>>();
    for (int i = 0; i < threads; i++) {
      long first = 1 + i * (total / threads);
      members.add(Main.task(() -> member.digest(first, total / threads)));
    }
    long digest = 0;
    for (var each : members) digest ^= each.get();
    return digest;
  }

  private static BlockingQueue<Long> numbersTo(long last) {
    var out = new ArrayBlockingQueue<Long>(64);
    Main.go(() -> Workloads.produce(out, 1, last));
    return out;
  }

  private static void startWorker(BlockingQueue<Long> in, BlockingQueue<Long> out) {
    Main.go(
        () -> {
          while (true) out.put(Main.work(in.take(), ROUNDS));
        });
  }

  private static long digestOf(BlockingQueue<Long> results, long count) throws Exception {
    long digest = 0;
    for (long i = 0; i < count; i++) digest ^= results.take();
    return digest;
  }

  static long pool(long count) throws Exception {
    var jobs = numbersTo(count);
    var results = new ArrayBlockingQueue<Long>(64);
    for (int i = 0; i < 8; i++) startWorker(jobs, results);
    return digestOf(results, count);
  }

  static long stages(long count) throws Exception {
    var last = numbersTo(count);
    for (int i = 0; i < 4; i++) {
      var next = new ArrayBlockingQueue<Long>(64);
      startWorker(last, next);
      last = next;
    }
    return digestOf(last, count);
  }

  private record Question(long value, CompletableFuture<Long> reply) {}

  static long actor(long count) throws Exception {
    var questions = new SynchronousQueue<Question>();
    Main.go(
        () -> {
          while (true) {
            var asked = questions.take();
            asked.reply.complete(asked.value);
          }
        });
    return inThreads(
        100,
        count,
        (first, share) -> {
          long digest = 0;
          for (long i = first; i < first + share; i++) {
            var asked = new Question(Main.work(i, ROUNDS), new CompletableFuture<>());
            questions.put(asked);
            digest ^= asked.reply.get();
          }
          return digest;
        });
  }

  static long pairs(long trips) throws Exception {
    return inThreads(
        64,
        trips,
        (first, share) -> {
          var ping = new SynchronousQueue<Long>();
          var pong = new SynchronousQueue<Long>();
          startWorker(ping, pong);
          long digest = 0;
          for (long i = first; i < first + share; i++) {
            ping.put(i);
            digest ^= pong.take();
          }
          return digest;
        });
  }

  static long locked(long count) throws Exception {
    var lock = new ReentrantLock();
    var total = new long[1];
    inThreads(
        100,
        count,
        (first, share) -> {
          for (long i = first; i < first + share; i++) {
            long value = Main.work(i, ROUNDS);
            lock.lock();
            try {
              total[0] ^= value;
            } finally {
              lock.unlock();
            }
          }
          return 0;
        });
    return total[0];
  }

  static long feed(long count) throws Exception {
    var values = new ArrayBlockingQueue<Long>(128);
    Thread.ofPlatform().start(Main.orExit(() -> Workloads.produce(values, 1, count)));
    long digest = 0;
    for (long i = 0; i < count; i++) digest ^= Main.work(values.take(), ROUNDS);
    return digest;
  }

  static long strings(long count) throws Exception {
    var texts = new ArrayBlockingQueue<byte[]>(128);
    Main.go(
        () -> {
          for (long i = 1; i <= count; i++) {
            var text = new byte[40];
            Arrays.fill(text, (byte) (i % 128));
            texts.put(text);
          }
        });
    long digest = 0;
    for (long i = 1; i <= count; i++) digest ^= Main.work(i - i % 128 + texts.take()[39], ROUNDS);
    return digest;
  }

  static long naps(long count) throws Exception {
    for (long i = 0; i < count; i++) Thread.sleep(1);
    return count;
  }

  private static void answer(Socket client) throws IOException {
    try (client) {
      var in = client.getInputStream();
      var out = client.getOutputStream();
      for (var data = new byte[64]; in.readNBytes(data, 0, 64) == 64; ) out.write(data);
    }
  }

  static long echo(long trips) throws Exception {
    var listener = new ServerSocket(0, 128, InetAddress.getLoopbackAddress());
    Main.go(
        () -> {
          while (true) {
            var client = listener.accept();
            Main.go(() -> answer(client));
          }
        });
    return inThreads(
        50,
        trips,
        (first, share) -> {
          try (var server = new Socket(listener.getInetAddress(), listener.getLocalPort())) {
            var in = server.getInputStream();
            var out = server.getOutputStream();
            var data = ByteBuffer.allocate(64);
            long digest = 0;
            for (long i = first; i < first + share; i++) {
              out.write(data.putLong(0, i).array());
              if (in.readNBytes(data.array(), 0, 64) == 64) digest ^= data.getLong(0);
            }
            return digest;
          }
        });
  }
}
