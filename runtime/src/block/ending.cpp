// An error is observed or destroyed under one lock, which also ends its state as `failed`. So under
// that lock, a block that reads as failed has a live error, whatever else is happening to it.

#include "block/ending.hpp"

#include <utility>

#include <csp/errors.hpp>

#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "base/report.hpp"

namespace csp::detail {
namespace {

struct errors_lock : mutex {
  errors_lock() noexcept : mutex(lock_rank::leaf) {}
};

std::exception_ptr swap_error(block& ended, std::exception_ptr error) noexcept {
  std::uintptr_t held = ended.final_error().load(std::memory_order_relaxed);
  swap_held(error, held);
  ended.final_error().store(held, std::memory_order_relaxed);
  return error;
}

std::exception_ptr copy_error(block& failed) noexcept {
  std::exception_ptr error = swap_error(failed, nullptr);
  swap_error(failed, error);
  return error;
}

}  // namespace

void store_error(block& self, std::exception_ptr error, ending how) noexcept {
  self.final_error().store(0, std::memory_order_relaxed);
  swap_error(self, std::move(error));
  annotate_release(&self.final_state());
  set_ending(self, how);
}

std::exception_ptr observe_error(block& failed) noexcept {
  const mutex_guard guard(per_process<errors_lock>());
  set_ending(failed, ending::failure_seen);
  return copy_error(failed);
}

void destroy_error(block& failed) noexcept {
  if (ending_of(failed) == ending::failed) {
    std::exception_ptr error = observe_error(failed);
    report_unhandled(error, unpack(failed.start.load(std::memory_order_relaxed)));
    drop_shared_exception(error);
  }
  std::exception_ptr error = swap_error(failed, nullptr);
  drop_shared_exception(error);
}

std::exception_ptr unobserved_error(block& subject) noexcept {
  const auto reads_as_failed = [&] {
    return subject.claim.load(std::memory_order_acquire) == claim_state::finished &&
           subject.final_state().load(std::memory_order_acquire) ==
               static_cast<std::uintptr_t>(ending::failed);
  };
  if (!reads_as_failed()) return nullptr;
  const mutex_guard guard(per_process<errors_lock>());
  if (!reads_as_failed()) return nullptr;
  annotate_acquire(&subject.final_state());
  return copy_error(subject);
}

}  // namespace csp::detail
