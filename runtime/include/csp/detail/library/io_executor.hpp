// Runs blocks on an io_context, in batches that alternate with its I/O.
//
// At most one batch is posted or running. A block that cancels an operation polls the context, and
// so finds no batch there that would run other blocks inside its own step.
#ifndef CSP_DETAIL_LIBRARY_IO_EXECUTOR_HPP
#define CSP_DETAIL_LIBRARY_IO_EXECUTOR_HPP

#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <csp/scheduler.hpp>
#include <mutex>
#include <utility>
#include <vector>

namespace csp::detail {

class io_executor final : public executor {
 public:
  explicit io_executor(boost::asio::io_context& context) : context_(context) {}

  void execute(job step) noexcept override {
    std::unique_lock lock(mutex_);
    ready_.push_back(step);
    if (std::exchange(has_batch_, true)) return;
    lock.unlock();
    post_batch();
  }

  bool has_one_thread() const noexcept override { return true; }

 private:
  void post_batch() {
    boost::asio::post(context_, [this] { run_batch(); });
  }

  void run_batch() {
    std::unique_lock lock(mutex_);
    running_.swap(ready_);
    lock.unlock();
    for (const job& step : running_) step();
    running_.clear();
    lock.lock();
    has_batch_ = !ready_.empty();
    if (has_batch_) post_batch();
  }

  boost::asio::io_context& context_;
  std::mutex mutex_;
  std::vector<job> ready_;
  bool has_batch_ = false;
  std::vector<job> running_;  // only the batch touches it
};

}  // namespace csp::detail

#endif
