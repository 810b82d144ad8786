// A machine that cannot say where it needs a stack, such as one with a local whose destructor may
// park. The compiler calls a destructor from wherever the scope ends, so each run of such a machine
// borrows a stack. At an ordinary park the machine returns and gives the stack back: only a parked
// destructor holds one.
#ifndef CSP_DETAIL_MACHINE_HOSTED_HPP
#define CSP_DETAIL_MACHINE_HOSTED_HPP

#include <csp/detail/machine/activation.hpp>
#include <csp/detail/machine/waiting.hpp>

#include <exception>
#include <optional>

namespace csp::detail::machine {

/// One run on a borrowed stack. It lives in the frame, since the worker's own stack moves on.
class hosted_run {
 public:
  using entry = bool (*)(void* machine, const activation& frame);

  /// True if the machine has finished.
  bool resume(const activation& outer, entry run_machine, void* machine);

  bool start(block& self);

 private:
  static void enter(void* erased) noexcept;

  /// Set while the run is in progress.
  std::optional<activation> frame_;
  std::optional<run> shared_;
  entry run_machine_ = nullptr;
  void* machine_ = nullptr;
  bool finished_ = false;
  std::exception_ptr thrown_;
};

template <class Machine>
struct hosted {
  Machine machine;
  hosted_run current{};

  step_of<Machine> operator()(const activation& outer) {
    const auto run_machine = [](void* erased, const activation& frame) {
      return (*static_cast<Machine*>(erased))(frame).finished;
    };
    return {current.resume(outer, run_machine, &machine)};
  }
};

template <class Machine>
hosted(Machine) -> hosted<Machine>;

}  // namespace csp::detail::machine

#endif
