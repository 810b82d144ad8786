// One OS thread per block, and a channel made of a mutex and two condition variables.
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "blocking_workloads.hpp"

namespace {

using bench::i64;

class locked_queue {
 public:
  // One slot stands in for an unbuffered channel, which spares each put a second wait.
  explicit locked_queue(std::size_t capacity = 1) : capacity_(capacity) {}

  void put(i64 value) {
    std::unique_lock lock(mutex_);
    has_room_.wait(lock, [&] { return values_.size() < capacity_; });
    values_.push_back(value);
    lock.unlock();
    has_value_.notify_one();
  }

  bool take(i64& value) {
    std::unique_lock lock(mutex_);
    has_value_.wait(lock, [&] { return closed_ || !values_.empty(); });
    if (values_.empty()) return false;
    value = values_.front();
    values_.pop_front();
    lock.unlock();
    has_room_.notify_one();
    return true;
  }

  void close() {
    const std::lock_guard lock(mutex_);
    closed_ = true;
    has_value_.notify_all();
  }

 private:
  std::size_t capacity_;
  std::mutex mutex_;
  std::condition_variable has_room_;
  std::condition_variable has_value_;
  std::deque<i64> values_;
  bool closed_ = false;
};

struct thread_peer {
  using handle = std::thread;
  using unbuffered = locked_queue;
  using buffered = locked_queue;

  template <class F>
  static handle spawn(F body) {
    return handle(std::move(body));
  }
  static void yield() { std::this_thread::yield(); }
};

}  // namespace

int main(int argc, char** argv) {
  using shared = bench::blocking_workloads<thread_peer>;
  return bench::run(argc, argv,
                    {{"pingpong", shared::pingpong},
                     {"ring", shared::ring},
                     {"spsc", shared::spsc},
                     {"mpmc", shared::mpmc},
                     {"workers", shared::workers},
                     {"parked", shared::parked}});
}
