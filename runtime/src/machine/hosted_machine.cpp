#include <csp/detail/machine/hosted.hpp>

#include <limits>

namespace csp::detail::machine {

bool hosted_run::resume(const activation& outer, entry run_machine, void* machine) {
  run& outside = *outer.shared;
  if (outside.self == nullptr) return run_machine(machine, outer);
  if (!frame_) {
    // Parks and calls are all left to `outside`, once the machine is off the stack.
    shared_.emplace(outside.self, outside.innermost);
    shared_->depth = std::numeric_limits<unsigned>::max();
    shared_->failure = std::exchange(outside.failure, nullptr);
    frame_.emplace(outer);
    frame_->shared = &*shared_;
    frame_->direct = nullptr;
    run_machine_ = run_machine;
    machine_ = machine;
    if (outer.direct == nullptr) return defer(*this, outside);
    if (!start(*outer.direct)) return false;
  }
  frame_.reset();
  if (thrown_) std::rethrow_exception(std::exchange(thrown_, nullptr));
  outside.interrupted = shared_->interrupted;
  outside.start_deferred = shared_->start_deferred;
  outside.deferred = shared_->deferred;
  return finished_;
}

bool hosted_run::start(block& self) {
  try {
    return run_on_borrowed_stack(self, &enter, this);
  } catch (...) {
    // The machine's locals must still be destroyed, so without a stack it runs here and pins.
    enter(this);
    return true;
  }
}

void hosted_run::enter(void* erased) noexcept {
  auto& self = *static_cast<hosted_run*>(erased);
  try {
    self.finished_ = while_handling(self.frame_->handling,
                                    [&] { return self.run_machine_(self.machine_, *self.frame_); });
  } catch (...) {
    self.thrown_ = std::current_exception();
  }
}

}  // namespace csp::detail::machine
