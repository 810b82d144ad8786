#include "parking.hpp"

#include <concurrentqueue/concurrentqueue.h>

#include <string>

void workload() {
  moodycamel::ConcurrentQueue<std::string> queue(8);
  // Without a token the queue would look at the thread's id, which a park may change.
  const moodycamel::ProducerToken token(queue);
  const std::string more[] = {"b", "c"};
  queue.enqueue(token, "a");
  queue.enqueue_bulk(token, std::begin(more), 2);
  for (std::string next; queue.try_dequeue(next);) std::puts(next.c_str());
}
