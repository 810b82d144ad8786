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

using size_type = decltype(sizeof 0);
/// Gives the address of the calling thread's instance of one thread_local.
using variable_locator = void* (*)();
/// Tells the program's thread_locals apart.
using variable_number = size_type;

inline constexpr size_type largest_owned_variable = 16;

/// Gives `locate()`, and makes the value that is stored there from now on the running block's own.
void* own_variable(variable_locator locate, size_type size) noexcept;

/// Before the running block changes the floating-point environment, or relies on its flags.
void own_floating_point() noexcept;
/// The same, but a block that did not own the environment yet gets clear exception flags.
void own_fresh_floating_point() noexcept;

/// False if leave_thread_local_use() must not follow.
bool enter_thread_local_use(variable_number variable) noexcept;
void leave_thread_local_use(variable_number variable) noexcept;

/// Before the variable's address goes where cspc cannot follow it.
void use_thread_local_to_the_end(variable_number variable) noexcept;

/// False if unwatch_thread_local() must not follow.
bool watch_thread_local(variable_number variable) noexcept;
void unwatch_thread_local(variable_number variable) noexcept;

/// Gives `locate()`. A compiler works out a thread_local's address once and keeps it across a park,
/// so it may not see into this function.
#if defined(__clang__)
__attribute__((__noinline__))
#else
__attribute__((__noipa__))
#endif
inline void*
on_this_thread(variable_locator locate) {
  void* address = locate();
  __asm__ __volatile__("" : "+r"(address) : : "memory");
  return address;
}

template <bool (&Enter)(variable_number) noexcept, void (&Leave)(variable_number) noexcept>
class variable_guard {
 public:
  explicit variable_guard(variable_number variable) noexcept
      : variable_(variable), has_entered_(Enter(variable)) {}
  variable_guard(const variable_guard&) = delete;
  variable_guard& operator=(const variable_guard&) = delete;
  ~variable_guard() { release(); }

  void release() const noexcept {
    if (has_entered_) Leave(variable_);
    has_entered_ = false;
  }

 private:
  variable_number variable_;
  mutable bool has_entered_;
};

/// For a stretch that leaves something in a thread_local, or keeps its address, across a park. It
/// counts as a lock on that variable, so the block keeps its thread.
using thread_local_guard = variable_guard<enter_thread_local_use, leave_thread_local_use>;

/// For a stretch in which that depends on where a virtual call or a pointer leads. It becomes a
/// thread_local_guard when the block first uses the variable.
using thread_local_watch = variable_guard<watch_thread_local, unwatch_thread_local>;

/// The statements that cspc adds. They may stand in a function that is `constexpr`.
constexpr void let_escape(variable_number variable) noexcept {
  if (!__builtin_is_constant_evaluated()) use_thread_local_to_the_end(variable);
}
constexpr void take_turn(variable_number variable) noexcept {
  if (!__builtin_is_constant_evaluated() && enter_thread_local_use(variable))
    leave_thread_local_use(variable);
}
constexpr void keep_floating_point() noexcept {
  if (!__builtin_is_constant_evaluated()) own_floating_point();
}
constexpr void start_floating_point() noexcept {
  if (!__builtin_is_constant_evaluated()) own_fresh_floating_point();
}

/// For a variable that may have such stretches. In a simulation, it waits for a parked block's to
/// end.
inline void* on_this_thread(variable_locator locate, variable_number variable) {
  const thread_local_guard turn(variable);
  return on_this_thread(locate);
}

}  // namespace csp::detail

#endif  // CSP_DETAIL_GUARDS_HPP
