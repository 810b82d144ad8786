#ifndef CSP_DETAIL_GUARDS_HPP
#define CSP_DETAIL_GUARDS_HPP

// What cspc declares in the user's functions, on both back ends; see transformer/guards/. It is
// included ahead of the user's own headers and feature macros, so it includes none.

#if __cpp_constexpr >= 201907L
#define CSP_DETAIL_GUARD_CONSTEXPR constexpr
#define CSP_DETAIL_AT_RUN_TIME (!__builtin_is_constant_evaluated())
#else
#define CSP_DETAIL_GUARD_CONSTEXPR
#define CSP_DETAIL_AT_RUN_TIME true
#endif

namespace csp::detail {

struct block;

/// False if leave_cleanup() must not follow.
bool enter_cleanup() noexcept;
void leave_cleanup() noexcept;

/// Gives what lower_shield() must be given: the running block, or null if it was shielded already.
block* raise_shield() noexcept;
void lower_shield(block* shielded) noexcept;

/// For a destructor or `noexcept` function that may reach a park. It is a csp::cancellation_shield
/// that belongs to the native stack. So it is cheaper, and is harmless in a signal handler or in a
/// hook that the runtime calls on behalf of no block.
class cleanup_guard {
 public:
  CSP_DETAIL_GUARD_CONSTEXPR explicit cleanup_guard(bool applies = true) noexcept
      : has_entered_(applies && CSP_DETAIL_AT_RUN_TIME && enter_cleanup()) {}
  cleanup_guard(const cleanup_guard&) = delete;
  cleanup_guard& operator=(const cleanup_guard&) = delete;
  CSP_DETAIL_GUARD_CONSTEXPR ~cleanup_guard() {
    if (has_entered_) leave_cleanup();
  }

 private:
  bool has_entered_;
};

/// The same in a state machine, which leaves the native stack when it parks.
class frame_cleanup_guard {
 public:
  explicit frame_cleanup_guard(bool applies = true) noexcept
      : shielded_(applies ? raise_shield() : nullptr) {}
  frame_cleanup_guard(const frame_cleanup_guard&) = delete;
  frame_cleanup_guard& operator=(const frame_cleanup_guard&) = delete;
  ~frame_cleanup_guard() { lower_shield(shielded_); }

 private:
  block* shielded_;
};

}  // namespace csp::detail

#endif  // CSP_DETAIL_GUARDS_HPP
