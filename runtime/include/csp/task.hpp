#ifndef CSP_TASK_HPP
#define CSP_TASK_HPP

// The handle to a running block.

#include <string_view>
#include <type_traits>
#include <utility>

#include <csp/chan.hpp>
#include <csp/detail/block.hpp>
#include <csp/detail/guards.hpp>
#include <csp/detail/handle.hpp>
#include <csp/detail/memory.hpp>
#include <csp/detail/task_take.hpp>
#include <csp/unit.hpp>

namespace csp {
namespace detail {

/// A counted reference to the block's result_channel(), which keeps the block alive.
channel_header* share_result_channel(block* source);

void cancel(block& target) noexcept;
void detach(block& target) noexcept;
/// Drops a handle's reference. If an exception is destroying the last, it first joins the block.
void drop_handle(block& target) noexcept;
void set_name(block& target, std::string_view name);

class task_handle {
 public:
  task_handle() = default;
  task_handle(adopt /*unused*/, block& target) noexcept : block_(&target) {}
  task_handle(const task_handle& other) noexcept : block_(other.block_) {
    if (block_ != nullptr) retain(*block_);
  }
  task_handle(task_handle&& other) noexcept : block_(std::exchange(other.block_, nullptr)) {}
  task_handle& operator=(task_handle other) noexcept {
    std::swap(block_, other.block_);
    return *this;
  }
  ~task_handle() {
    if (block_ != nullptr) drop_handle(*block_);
  }

  /// Gives up this handle. From now on no exception cancels or awaits the block, whichever of its
  /// handles it destroys.
  void detach() noexcept {
    if (block_ == nullptr) return;
    detail::detach(*block_);
    release(*std::exchange(block_, nullptr));
  }

  /// Makes the block's current park, and each later one, throw csp::cancelled. Does nothing once
  /// it has ended.
  void cancel() const noexcept {
    if (block_ != nullptr) detail::cancel(*block_);
  }

  /// Names the block in csp::dump and in a simulation's reports.
  void set_name(std::string_view name) const {
    if (block_ != nullptr) detail::set_name(*block_, name);
  }

  /// Whether the block has ended, and its locals and captures are destroyed.
  bool done() const noexcept;

  friend block* block_of(const task_handle& handle) noexcept { return handle.block_; }
  friend channel_header* channel_of(const task_handle& handle) {
    return result_channel(handle.block_);
  }
  friend bool operator==(const task_handle& a, const task_handle& b) noexcept {
    return a.block_ == b.block_;
  }
  friend bool operator!=(const task_handle& a, const task_handle& b) noexcept { return !(a == b); }

 private:
  block* block_ = nullptr;
};

}  // namespace detail

/// Reads like a channel: it gives the block's result, or rethrows its exception, once, and is then
/// closed. If an exception destroys the last copy, the block is cancelled and awaited. Dropping
/// every copy in any other way detaches it. A default-constructed task is never ready.
template <class R>
class task : public detail::task_handle {
 public:
  using element_type = std::conditional_t<std::is_void_v<R>, unit, R>;
  using csp_takes = element_type;
  /// A template, since `R` may still be incomplete.
  template <class T>
  using csp_take_operation =
      std::conditional_t<detail::is_returnable<T>, detail::returnable_task_take<T>,
                         detail::task_take_operation<T>>;

  using task_handle::task_handle;

  operator receiver<element_type>() const {
    return {detail::adopt{}, detail::share_result_channel(block_of(*this))};
  }
};

/// Whether the calling block or its scope has been cancelled, for long computations that never
/// park.
bool cancellation_requested() noexcept;

/// While one lives, the calling block's parks do not throw csp::cancelled. A cancellation that
/// arrives meanwhile is thrown by the first park afterwards.
class cancellation_shield : detail::immovable {
 public:
  cancellation_shield() noexcept : shielded_(detail::raise_shield()) {}
  ~cancellation_shield() { detail::lower_shield(shielded_); }

 private:
  detail::block* shielded_;
};

}  // namespace csp

template <class R>
struct std::hash<csp::task<R>> {
  std::size_t operator()(const csp::task<R>& handle) const noexcept {
    return reinterpret_cast<std::uintptr_t>(block_of(handle)) / alignof(void*);
  }
};

#endif  // CSP_TASK_HPP
