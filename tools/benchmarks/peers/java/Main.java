import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.FutureTask;

/**
 * The Java side of tools/bench, on virtual threads. It is called and answers like the programs built
 * on measure.hpp, but first repeats the workload untimed for a while, to have its code compiled.
 *
 * <p>Java has no channels. A SynchronousQueue stands in for an unbuffered one, an ArrayBlockingQueue
 * for a buffered one, and a negative number for closing. Nothing stands in for select.
 */
final class Main {
  interface Workload {
    long checksum(long size) throws Exception;
  }

  interface Action {
    void run() throws Exception;
  }

  private static final long WARM_UP_NS = 300_000_000;

  private static final Map<String, Workload> WORKLOADS =
      Map.ofEntries(
          Map.entry("pingpong", Workloads::pingpong),
          Map.entry("ring", Workloads::ring),
          Map.entry("spsc", messages -> Workloads.throughOneBuffer(1, messages)),
          Map.entry("mpmc", messages -> Workloads.throughOneBuffer(4, messages)),
          Map.entry("deadline", Workloads::deadline),
          Map.entry("skynet", Workloads::skynet),
          Map.entry("sieve", Workloads::sieve),
          Map.entry("workers", Workloads::workers),
          Map.entry("parked", Workloads::parked),
          Map.entry("pool", Programs::pool),
          Map.entry("stages", Programs::stages),
          Map.entry("actor", Programs::actor),
          Map.entry("pairs", Programs::pairs),
          Map.entry("locked", Programs::locked),
          Map.entry("feed", Programs::feed),
          Map.entry("strings", Programs::strings),
          Map.entry("naps", Programs::naps),
          Map.entry("echo", Programs::echo));

  /** Fields that the latest run wants printed. */
  static String figures = "";

  static Runnable orExit(Action action) {
    return () -> {
      try {
        action.run();
      } catch (Exception error) {
        error.printStackTrace();
        System.exit(1);
      }
    };
  }

  static void go(Action action) {
    Thread.startVirtualThread(orExit(action));
  }

  static FutureTask<Long> task(Callable<Long> body) {
    var task = new FutureTask<>(body);
    Thread.startVirtualThread(task);
    return task;
  }

  /** A chain of xorshift steps, as in measure.hpp. */
  static long work(long seed, int rounds) {
    long x = seed;
    for (int i = 0; i < rounds; i++) {
      x ^= x << 13;
      x ^= x >>> 7;
      x ^= x << 17;
    }
    return x;
  }

  public static void main(String[] words) throws Exception {
    if (words.length != 2 || !WORKLOADS.containsKey(words[0]) || !words[1].matches("[1-9]\\d*")) {
      System.err.println("usage: Main WORKLOAD SIZE");
      System.exit(2);
    }
    Callable<Long> run = () -> WORKLOADS.get(words[0]).checksum(Long.parseLong(words[1]));
    for (long warm = System.nanoTime() + WARM_UP_NS; System.nanoTime() < warm; ) task(run).get();
    long start = System.nanoTime();
    long checksum = task(run).get();
    long elapsed = System.nanoTime() - start;
    System.out.println(figures + "ns=" + elapsed + " checksum=" + checksum);
  }
}
