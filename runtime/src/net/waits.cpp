// Waiting for a descriptor or a signal, which a simulation does in its own way or refuses.

#include <csp/net.hpp>

#include "io/descriptor.hpp"
#include "io/signals.hpp"
#include "net/simulated/entry.hpp"

namespace csp {
namespace detail {
namespace {

CSP_ENTRY_POINT gate when_ready(int fd, readiness wanted) {
  if (is_simulating(this_thread())) return when_simulated_ready(fd, wanted);
  return descriptor::at(fd).when_ready(wanted);
}

}  // namespace
}  // namespace detail

receiver<unit> readable(int fd) { return detail::when_ready(fd, detail::readiness::readable); }

receiver<unit> writable(int fd) { return detail::when_ready(fd, detail::readiness::writable); }

receiver<int> signals(const std::vector<int>& numbers) {
  detail::refuse_in_simulation("a signal");
  return detail::subscribe_to_signals(numbers);
}

}  // namespace csp
