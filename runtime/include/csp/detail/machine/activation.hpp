// One run of a machine, from its resumption to its next park or its end.
//
// A machine resumes by descending: it starts at the top of its body, skips statements, passes
// through each declaration to bind its name again, and runs user code from the park it had reached.
//
// Once a park is published another worker may resume the block and free its frames. So all that a
// parking machine still reads on its way out (`activation`, `run` and the guards of its locals)
// lives on the native stack.
#ifndef CSP_DETAIL_MACHINE_ACTIVATION_HPP
#define CSP_DETAIL_MACHINE_ACTIVATION_HPP

#include <csp/detail/block.hpp>
#include <csp/detail/machine/storage.hpp>

#include <cstddef>
#include <exception>
#include <type_traits>
#include <utility>

namespace csp::detail::machine {

class calling_run;

/// The frame of a call to a lowered function.
struct call_frame {
  /// There is one for each machine.
  struct behaviour {
    /// True if the function has returned.
    bool (*resume)(call_frame&, calling_run&);
    /// 0 if the frame lies inside its caller's.
    std::size_t size;
    std::size_t alignment;
    /// Which of a run's lists of spare frames has this machine's.
    std::size_t spare_list;
    machine_map map;
  };

  const behaviour* methods;
  /// Null if the block itself made the call. In a spare frame, the next spare one.
  call_frame* caller;
  void* result;
  /// The exception whose handler made this call, directly or not.
  const std::exception_ptr* handling;
};

/// What the machines of one block share while a worker runs it.
struct run {
  explicit run(block* runner) : self(runner) {}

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

 private:
  bool end_interruption();
  [[noreturn]] void throw_failure();
};

/// The run of a block that calls other machines.
///
/// The frame of a call that has ended is kept for the next call of the same function. The run owns
/// these spare frames and frees them when it ends, so a parked block holds only those in use.
class calling_run : public run {
 public:
  static constexpr std::size_t spare_list_count = 8;

  calling_run(block* runner, call_frame*& innermost_call)
      : run(runner),
        innermost(&innermost_call),
        direct(runner),
        nesting_left(runner != nullptr ? max_nesting : ~0U) {}
  calling_run(const calling_run&) = delete;
  calling_run& operator=(const calling_run&) = delete;
  ~calling_run() {
    if (used_lists_ != 0) free_spares();
  }

  /// Resumes the innermost calls until the block's own machine can go on (true) or the block has
  /// parked (false).
  bool resume_calls();

  /// Gives room for a frame.
  CSP_DETAIL_GLUE void* take_frame(const call_frame::behaviour& methods) {
    call_frame*& first = spares_[methods.spare_list];
    call_frame* const spare = first;
    if (__builtin_expect(spare == nullptr || spare->methods != &methods || checks_addresses, 0))
      return allocate_frame(methods);
    first = spare->caller;
    return spare;
  }

  CSP_DETAIL_GLUE void keep_spare(call_frame& ended, const call_frame::behaviour& methods) {
    ended.caller = spares_[methods.spare_list];
    spares_[methods.spare_list] = &ended;
  }

  /// Where the block notes the frame that it resumes in; null for its own. It is written
  /// at each park, so a call that does not park never touches it.
  call_frame** innermost;
  /// The exception whose handler the running machine is in, or was called from.
  const std::exception_ptr* handling = nullptr;
  /// `self`, or null while there is such an exception.
  block* direct;
  /// How many more calling machines may stand on the native stack.
  unsigned nesting_left;

 private:
  /// Calls nest natively up to here, which spares most of them a second descent into their caller.
  static constexpr unsigned max_nesting = 32;

  // AddressSanitizer finds a use of an ended call's local only if its frame is freed.
#if defined(__SANITIZE_ADDRESS__)
  static constexpr bool checks_addresses = true;
#elif defined(__has_feature)
  static constexpr bool checks_addresses = __has_feature(address_sanitizer);
#else
  static constexpr bool checks_addresses = false;
#endif

  void* allocate_frame(const call_frame::behaviour& methods);
  void free_spares() noexcept;

  /// A bit for each list that may have spare frames.
  unsigned used_lists_ = 0;
  call_frame* spares_[spare_list_count] = {};
};

/// What a machine tells the twin that it calls. `caller` and `result` are not neighbours as they
/// are in a frame: a compiler would copy them as one vector, which stalls on the two separate
/// stores.
struct call_site {
  call_frame* caller;
  calling_run* shared;
  void* result;
  /// For a twin whose frame lies inside its caller's.
  void* room = nullptr;
};

struct activation {
  /// For a block's own machine.
  template <class Run>
  CSP_DETAIL_GLUE activation(Run& shared_run, block& self, std::byte* frame_origin,
                             unsigned& saved_state, void* result_place)
      : shared(&shared_run),
        direct(&self),
        origin(frame_origin),
        state(&saved_state),
        result(result_place),
        target(saved_state),
        has_chain(std::is_same_v<Run, calling_run>) {}

  /// For a called machine, which descends to `park`.
  CSP_DETAIL_GLUE activation(calling_run& shared_run, call_frame& called, std::byte* frame_origin,
                             unsigned& saved_state, unsigned park)
      : shared(&shared_run),
        direct(shared_run.direct),
        origin(frame_origin),
        state(&saved_state),
        result(called.result),
        own(&called),
        target(park) {}

  [[nodiscard]] CSP_DETAIL_GLUE bool running() const { return target == 0; }
  [[nodiscard]] CSP_DETAIL_GLUE bool resuming() const { return target != 0; }

  /// Whether leaving a full-expression destroys its temporaries. A descent that passes by finds
  /// their space reused, and must leave it alone.
  [[nodiscard]] CSP_DETAIL_GLUE bool ends_temporaries() const { return running() && !leaving; }

  /// Ends the descent if it was bound for `park`.
  CSP_DETAIL_GLUE bool arrives_at(unsigned park) {
    if (target != park) return false;
    target = 0;
    return true;
  }

  /// Has the block resume in this machine, at `park`.
  CSP_DETAIL_GLUE void resume_at(unsigned park) const {
    *state = park;
    if (has_chain) *calls().innermost = own;
  }

  /// Only for a machine that is called, or that calls.
  [[nodiscard]] CSP_DETAIL_GLUE calling_run& calls() const {
    return *static_cast<calling_run*>(shared);
  }

  run* shared;
  /// The block, unless parks must be deferred or must wait in place.
  block* direct;
  std::byte* origin;
  unsigned* state;
  void* result;
  /// Null for a block's own machine.
  call_frame* own = nullptr;
  /// The park being descended to; 0 once user code runs.
  unsigned target;
  /// `shared` is a `calling_run`.
  bool has_chain = true;
  /// The machine is returning without ending any lifetime.
  bool leaving = false;
};

/// What one run of a machine returns.
template <class Machine, class... Arguments>
using step_of =
    decltype(std::declval<Machine&>()(std::declval<activation>(), std::declval<Arguments>()...));

}  // namespace csp::detail::machine

#endif
