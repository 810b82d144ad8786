#ifndef CSP_DETAIL_PERMITS_HPP
#define CSP_DETAIL_PERMITS_HPP

// The untyped face of a semaphore or mutex. src/sync/semaphore_state.hpp has the protocol.

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>

#include <csp/detail/handle.hpp>
#include <csp/detail/site.hpp>
#include <csp/detail/waiter.hpp>

namespace csp::detail {

/// Whether a running block may take a free permit ahead of those that are parked.
enum class barging : bool { never, after_brief_holds };

/// Who has a permit. A guard keeps its semaphore alive, by a reference that is counted in the same
/// atomic operation as the permit.
enum class permit_holder : bool { caller, guard };

/// The part of a semaphore that handles and guards see.
struct semaphore_header : immovable {
  // The fields of `state`, from the bottom.
  static constexpr std::uint64_t free_permits = (std::uint64_t{1} << 31U) - 1;
  static constexpr std::uint64_t release_must_lock = std::uint64_t{1} << 31U;
  static constexpr std::uint64_t one_reference = std::uint64_t{1} << 32U;

  static constexpr std::uint64_t reference_of(permit_holder holder) noexcept {
    return holder == permit_holder::guard ? one_reference : 0;
  }

  /// Frees a permit if that is all there is to do. The semaphore may then go at any moment.
  bool try_release_fast(permit_holder holder) noexcept {
    std::uint64_t seen = state.load(std::memory_order_relaxed);
    const std::uint64_t change = 1 - reference_of(holder);
    // The flag lies above the count, so one comparison tests both.
    while (seen % one_reference < most_in_state && seen + change >= one_reference) {
      if (state.compare_exchange_weak(seen, seen + change)) return true;
    }
    return false;
  }

  std::atomic<std::uint64_t> state{one_reference};
  /// The limit, or as much of it as `state` can count.
  std::uint32_t most_in_state = 0;
};

class semaphore_handle;

semaphore_header* make_semaphore(std::size_t free, std::size_t limit, barging rule);
void drop_reference(semaphore_header& target) noexcept;

/// Takes a free permit for a block on a pool that has no reason to park or to give way.
bool try_acquire_fast(const semaphore_handle& handle, permit_holder holder) noexcept;
/// Takes a permit that no waiter is owed.
bool try_acquire_in_turn(semaphore_header* source, permit_holder holder) noexcept;

/// A block whose time slice is over takes no free permit before it has made way.
bool is_slice_over() noexcept;
/// Serves the waiters now, or with the next permit. False if there are none.
bool make_way_for_waiters(semaphore_header* source) noexcept;

/// Throws std::logic_error, adding none, if the limit is free already.
void release_slow(semaphore_header* target, permit_holder holder);

template <permit_holder Holder>
void release_permit(semaphore_header* const& target) {
  if (target == nullptr || !target->try_release_fast(Holder)) release_slow(target, Holder);
}

/// A counted reference. Null, as after a move, never has a permit.
class semaphore_handle {
 public:
  semaphore_handle(adopt /*unused*/, semaphore_header* target) noexcept : semaphore_(target) {}
  explicit semaphore_handle(semaphore_header* shared) noexcept : semaphore_(shared) {
    if (shared != nullptr)
      shared->state.fetch_add(semaphore_header::one_reference, std::memory_order_relaxed);
  }
  semaphore_handle(const semaphore_handle& other) noexcept : semaphore_handle(other.semaphore_) {}
  semaphore_handle(semaphore_handle&& other) noexcept
      : semaphore_(std::exchange(other.semaphore_, nullptr)) {}
  semaphore_handle& operator=(semaphore_handle other) noexcept {
    std::swap(semaphore_, other.semaphore_);
    return *this;
  }
  ~semaphore_handle() {
    if (semaphore_ != nullptr) drop_reference(*semaphore_);
  }

  semaphore_header* get() const noexcept { return semaphore_; }

 private:
  semaphore_header* semaphore_;
};

class acquire_operation;

/// Taking from it parks for a permit, and gives empty if `expiry` closes first.
struct permit_request {
  using csp_takes = permit_holder;
  template <class>
  using csp_take_operation = acquire_operation;

  semaphore_header* source;
  permit_holder holder;
  channel_header* expiry = nullptr;
};

class acquire_operation : immovable {
 public:
  using result_type = std::optional<permit_holder>;

  acquire_operation(const permit_request& request, site where) noexcept
      : source_(request.source),
        permit_(nullptr, direction::take),
        expiry_(request.expiry, direction::take),
        holder_(request.holder) {
    permit_.where = pack(where);
  }
  ~acquire_operation() {
    if (has_parked_) withdraw();
  }

  bool start(block& self);
  result_type finish();

 private:
  friend class semaphore_state;

  void withdraw() noexcept;

  semaphore_header* source_;
  waiter permit_;
  waiter expiry_;
  permit_holder holder_;
  /// It then has a reference to the semaphore.
  bool has_parked_ = false;
};

}  // namespace csp::detail

#endif  // CSP_DETAIL_PERMITS_HPP
