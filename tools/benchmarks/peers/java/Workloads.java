import java.util.ArrayList;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Future;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.TimeUnit;

/** The workloads of workloads.cpp. */
final class Workloads {
  private static final long END = -1;

  static void produce(BlockingQueue<Long> out, long first, long count) throws InterruptedException {
    for (long i = first; i < first + count; i++) out.put(i);
  }

  private static BlockingQueue<Long> incremented(BlockingQueue<Long> in) {
    var out = new SynchronousQueue<Long>();
    Main.go(
        () -> {
          while (true) out.put(in.take() + 1);
        });
    return out;
  }

  static long pingpong(long trips) throws Exception {
    var ping = new SynchronousQueue<Long>();
    var pong = incremented(ping);
    long sum = 0;
    for (long i = 0; i < trips; i++) {
      ping.put(i);
      sum += pong.take();
    }
    return sum;
  }

  static long ring(long laps) throws Exception {
    var first = new SynchronousQueue<Long>();
    BlockingQueue<Long> last = first;
    for (int i = 0; i < 1000; i++) last = incremented(last);
    long token = 0;
    for (long lap = 0; lap < laps; lap++) {
      first.put(token);
      token = last.take();
    }
    return token;
  }

  static long throughOneBuffer(int pairs, long messages) throws Exception {
    var values = new ArrayBlockingQueue<Long>(128);
    long share = messages / pairs;
    var consumers = new ArrayList<Future<Long>>();
    for (int i = 0; i < pairs; i++) {
      long first = i * share;
      Main.go(() -> produce(values, first, share));
      consumers.add(Main.task(() -> sumOf(values, share)));
    }
    long sum = 0;
    for (var consumer : consumers) sum += consumer.get();
    return sum;
  }

  private static long sumOf(BlockingQueue<Long> values, long count) throws InterruptedException {
    long sum = 0;
    for (long i = 0; i < count; i++) sum += values.take();
    return sum;
  }

  static long deadline(long messages) throws Exception {
    var values = new SynchronousQueue<Long>();
    Main.go(() -> produce(values, 0, messages));
    long sum = 0;
    for (long i = 0; i < messages; i++) sum += values.poll(5, TimeUnit.SECONDS);
    return sum;
  }

  private static long skynetNode(long first, long leaves) throws InterruptedException {
    if (leaves == 1) return first;
    var children = new ArrayBlockingQueue<Long>(10);
    for (int i = 0; i < 10; i++) {
      long own = first + i * (leaves / 10);
      Main.go(() -> children.put(skynetNode(own, leaves / 10)));
    }
    return sumOf(children, 10);
  }

  static long skynet(long leaves) throws Exception {
    return skynetNode(0, leaves);
  }

  private static BlockingQueue<Long> withoutMultiples(BlockingQueue<Long> in, long prime) {
    var out = new SynchronousQueue<Long>();
    Main.go(
        () -> {
          for (Long value; (value = in.take()) != END; ) {
            if (value % prime != 0) out.put(value);
          }
          out.put(END);
        });
    return out;
  }

  static long sieve(long limit) throws Exception {
    var numbers = new SynchronousQueue<Long>();
    Main.go(
        () -> {
          produce(numbers, 2, limit - 1);
          numbers.put(END);
        });
    BlockingQueue<Long> candidates = numbers;
    long sum = 0;
    for (long prime; (prime = candidates.take()) != END; sum += prime) {
      candidates = withoutMultiples(candidates, prime);
    }
    return sum;
  }

  static long workers(long jobCount) throws Exception {
    var jobs = new SynchronousQueue<Long>();
    var pool = new ArrayList<Future<Long>>();
    for (int i = 0; i < 8; i++) {
      pool.add(
          Main.task(
              () -> {
                long digest = 0;
                for (long job; (job = jobs.take()) != END; ) digest ^= Main.work(job, 20_000) >>> 1;
                return digest;
              }));
    }
    produce(jobs, 1, jobCount);
    for (int i = 0; i < 8; i++) jobs.put(END);
    long digest = 0;
    for (var worker : pool) digest ^= worker.get();
    return digest;
  }

  /** A parked virtual thread lives on the heap. Resident memory would count garbage as well. */
  private static long liveBytes() {
    System.gc();
    return Runtime.getRuntime().totalMemory() - Runtime.getRuntime().freeMemory();
  }

  static long parked(long threads) throws Exception {
    var arrived = new CountDownLatch((int) threads);
    var gate = new CountDownLatch(1);
    var released = new CountDownLatch((int) threads);
    long before = liveBytes();
    for (long i = 0; i < threads; i++) {
      Main.go(
          () -> {
            arrived.countDown();
            gate.await();
            released.countDown();
          });
    }
    arrived.await();
    Main.figures = "bytes=" + (liveBytes() - before) + " ";
    gate.countDown();
    released.await();
    return threads - released.getCount();
  }
}
