// The frames of a block's lowered calls, and what its machines share while a worker runs them.
#ifndef CSP_DETAIL_MACHINE_CALL_CHAIN_HPP
#define CSP_DETAIL_MACHINE_CALL_CHAIN_HPP

#include <csp/detail/block.hpp>
#include <csp/detail/memory.hpp>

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
      return size <= max_shared_size && alignment <= pooled_alignment;
    }

    /// The size of its memory if any frame of that size can use it, and otherwise 0.
    [[nodiscard]] constexpr std::uint16_t pooled_size() const {
      const bool is_pooled = size <= max_pooled_size && alignment <= pooled_alignment;
      return static_cast<std::uint16_t>(is_pooled ? round_up(size, pooled_alignment) : 0);
    }
  };

  static constexpr std::size_t max_shared_size = 256;
  static constexpr std::size_t max_pooled_size = 2048;
  static constexpr std::size_t pooled_alignment = 16;

  const behaviour* methods;
  /// Null if the block itself made the call.
  call_frame* caller;
  void* result;
  /// The exception whose handler made this call, directly or not.
  const std::exception_ptr* handling;
  /// The park at which its machine stands, or 0 before it starts.
  unsigned state;
  // These describe its memory, and are unset inside a caller's frame.
  std::uint16_t pooled_size;
  /// The same if smaller frames may use it too, and otherwise 0.
  std::uint16_t capacity;
};

/// One depth of calls on the native stack. It keeps the frame of its last call for the next, which
/// may be another block's. So a call that does not park neither allocates nor frees. A call that
/// parks takes its frame along.
struct call_level {
  /// Makes a call for which `frame` will not do. Gives whether it has returned.
  bool call_in_new_frame(const call_frame::behaviour& methods, void* result, const void* captures);

  call_frame* frame;  ///< May be null.
  /// Of the call that is being made.
  call_frame* caller;
  calling_run* shared;
};

/// Leads to the run of a block that runs further up the same native stack, or that last did.
struct run_link {
  calling_run* inner = nullptr;
};

/// The runs of one native stack. They and their frames last until the stack is given back.
struct run_list : immovable {
  /// None may be in use.
  void clear() noexcept {
    if (outermost.inner != nullptr) free_runs(outermost);
  }
  static void free_runs(run_link& outer) noexcept;

  run_link outermost;
  /// The innermost run that is in use, or `outermost`.
  run_link* top = &outermost;
};

/// What the machines of one block share while a worker runs it, if it makes calls or parks in a
/// handler. The frames that its levels keep are its own, so a parked block holds only those in use.
class calling_run : public run_link {
 public:
  calling_run() { open(*levels_); }
  /// For machines that are called as plain functions.
  explicit calling_run(call_frame*& innermost_call) : calling_run() { innermost = &innermost_call; }
  calling_run(const calling_run&) = delete;
  calling_run& operator=(const calling_run&) = delete;
  ~calling_run() {
    if (last_ != levels_) free_frames(kept_frames::all);
  }

  /// The next run of the calling stack, for this block. Null if it has none and can make none.
  static calling_run* borrow(block& runner, call_frame*& innermost_call) noexcept;
  /// Calls `resume` again, with a run on the native stack for it to borrow. Gives false, since the
  /// block is then parked or finished.
  static bool retry_with_spare(block& runner, void (*resume)(block&) noexcept) noexcept;

  void give_back() noexcept {
    list_->top = outer_;
    if (keeps_unpooled_frame_) free_frames(kept_frames::unpooled);
  }

  /// For the calls of the outermost machine on the native stack.
  call_level& first_level() { return *levels_; }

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
  block* self = nullptr;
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
  call_frame** innermost = nullptr;
  /// The exception whose handler the running machine is in, or was called from.
  const std::exception_ptr* handling = nullptr;
  /// `self`, or null while there is such an exception.
  block* direct = nullptr;
  /// Inside resume_calls(), the outermost call that is on the native stack. Only a dump reads it.
  call_frame* resumed = nullptr;

 private:
  friend struct call_level;

  /// A call that reaches the last level clears the native stack, and is then resumed at the first.
  static constexpr std::size_t level_count = 28;

  enum class kept_frames : bool { all, unpooled };

  void open(call_level& level) {
    level.frame = nullptr;
    level.shared = this;
  }
  bool end_interruption();
  [[noreturn]] void throw_failure();
  bool resume_under_handler(call_frame& frame);
  void keep_frame(call_level& level, call_frame& ended) noexcept;
  void keep_frame_of_resumed_call(call_frame& ended) noexcept;
  void free_frames(kept_frames which) noexcept;
  void link_behind_top(run_list& list) noexcept;
  static calling_run* borrow_slow(block& runner, call_frame*& innermost_call) noexcept;
  calling_run* lend_to(block& runner, call_frame*& innermost_call) noexcept;

  run_list* list_ = nullptr;
  run_link* outer_ = nullptr;
  /// Such a frame may be of any size, and its `methods` a plugin's, so it goes when the block does.
  bool keeps_unpooled_frame_ = false;
  /// The levels up to this one are open, and it has no frame.
  call_level* last_ = levels_;
  call_level levels_[level_count];
};

/// Gives a run back however its block leaves.
struct run_loan {
  ~run_loan() { run.give_back(); }
  calling_run& run;
};

}  // namespace csp::detail::machine

#endif
