// The frames of a block's lowered calls, and what its machines share while a worker runs them.
#ifndef CSP_DETAIL_MACHINE_CALL_CHAIN_HPP
#define CSP_DETAIL_MACHINE_CALL_CHAIN_HPP

#include <csp/detail/block.hpp>

#include <cstddef>
#include <cstdint>
#include <exception>

namespace csp::detail::machine {

class calling_run;
struct call_level;

/// The head of the frame of a call to a lowered function. Its machine's captures and locals follow.
struct call_frame {
  /// There is one for each machine.
  struct behaviour {
    /// True if the function has returned. The calls that it makes go to `callees`.
    bool (*resume)(call_frame&, call_level& callees);
    /// 0 if the frame lies inside its caller's.
    std::size_t size;
    std::size_t alignment;
    std::size_t captures_offset;
    std::size_t captures_size;
    machine_map map;

    /// Whether it may use the memory of another function's frame. The limit bounds what a parked
    /// block can waste.
    [[nodiscard]] constexpr bool shares_memory() const {
      return size <= max_shared_size && alignment <= shared_alignment;
    }
  };

  static constexpr std::size_t max_shared_size = 256;
  static constexpr std::size_t shared_alignment = 16;

  const behaviour* methods;
  /// Null if the block itself made the call.
  call_frame* caller;
  void* result;
  /// The exception whose handler made this call, directly or not.
  const std::exception_ptr* handling;
  /// The park at which its machine stands, or 0 before it starts.
  unsigned state;
  /// The size of its memory if that is shared, and otherwise 0. Unset inside a caller's frame.
  std::uint32_t capacity;
};

/// One depth of calls on the native stack. It keeps the frame of its last call for the next, so a
/// call that does not park neither allocates nor frees. A call that parks takes its frame along.
struct call_level {
  /// Makes a call for which `frame` will not do. Gives whether it has returned.
  bool call_in_new_frame(const call_frame::behaviour& methods, void* result, const void* captures);

  call_frame* frame;  ///< May be null.
  /// Of the call that is being made.
  call_frame* caller;
  calling_run* shared;
};

/// What the machines of one block share while a worker runs it, if it makes calls or parks in a
/// handler. When it ends it frees the frames that its levels keep, so a parked block holds only
/// those in use.
class calling_run {
 public:
  calling_run(block* runner, call_frame*& innermost_call)
      : self(runner), innermost(&innermost_call), direct(runner) {
    open(*first_);
  }
  calling_run(const calling_run&) = delete;
  calling_run& operator=(const calling_run&) = delete;
  ~calling_run() {
    if (first_ != last_) free_frames();
  }

  /// For the calls of the outermost machine on the native stack.
  call_level& first_level() { return *first_; }

  /// Resumes the innermost calls until the block's own machine can go on (true) or the block has
  /// parked (false).
  bool resume_calls();

  /// The same after the outermost call was started, and gave `has_returned`.
  bool finish_call(bool has_returned) { return has_returned || (can_go_on() && resume_calls()); }

  /// After a machine returned unfinished: false if the block has parked.
  bool can_go_on() { return interrupted && end_interruption(); }

  void rethrow_failure() {
    if (failure) throw_failure();
  }

  /// Null if the machines are called as plain functions: their parks then wait in place.
  block* self;
  /// The machines are leaving only to clear the native stack, not because a park is published.
  bool interrupted = false;
  /// An operation to start once they have left. A park inside a handler is published this late so
  /// that the old worker holds no reference to the exception when a new one finishes with it.
  bool (*start_deferred)(void* operation, block&) = nullptr;
  void* deferred = nullptr;
  /// Thrown at the park where the innermost machine resumes.
  std::exception_ptr failure;
  /// Where the block notes the frame that it resumes in; null for its own. It is written
  /// at each park, so a call that does not park never touches it.
  call_frame** innermost;
  /// The exception whose handler the running machine is in, or was called from.
  const std::exception_ptr* handling = nullptr;
  /// `self`, or null while there is such an exception.
  block* direct;
  /// Inside resume_calls(), the outermost call that is on the native stack. Only a dump reads it.
  call_frame* resumed;

 private:
  friend struct call_level;

  /// A call that reaches the last level clears the native stack, and is then resumed at the first.
  static constexpr std::size_t level_count = 32;
  /// Each resumed call that ends leaves its frame in a new first level, for its caller's next call.
  static constexpr std::size_t levels_for_resumed_calls = 4;

  void open(call_level& level) {
    level.frame = nullptr;
    level.shared = this;
  }
  bool end_interruption();
  [[noreturn]] void throw_failure();
  bool resume_under_handler(call_frame& frame);
  void keep_frame_of_resumed_call(call_frame& ended) noexcept;
  void free_frames() noexcept;

  /// The levels from `first_` to `last_` are open, and `last_` has no frame.
  call_level* first_ = levels_ + levels_for_resumed_calls;
  call_level* last_ = first_;
  call_level levels_[level_count];
};

}  // namespace csp::detail::machine

#endif
