// A simulated network's links, choices and table of sockets.

#include "net/simulated/network.hpp"

#include <algorithm>
#include <atomic>

#include <csp/async.hpp>
#include <csp/errors.hpp>
#include <csp/time.hpp>

#include "base/report.hpp"
#include "net/simulated/entry.hpp"
#include "scheduler/simulation.hpp"

namespace csp::detail {
namespace {

/// What csp's keepalive allows a real peer: 15 s of silence, and then nine probes 15 s apart.
constexpr std::chrono::seconds longest_silence{150};

std::atomic<std::uint32_t> networks_made{0};

/// A third of the seeds lose no datagram, so that the code after a run of successes is tried too.
std::size_t choose_loss_rate() noexcept {
  constexpr std::size_t rates[] = {0, 2, 8};
  return rates[simulated_network::choose(std::size(rates))];
}

CSP_ENTRY_POINT simulation_core& running_simulation() noexcept {
  return *static_cast<simulation_core*>(this_thread().scheduler);
}

}  // namespace

CSP_ENTRY_POINT simulated_network& simulated_network::current() {
  std::shared_ptr<void>& made = running_simulation().network;
  if (!made) made = std::make_shared<simulated_network>();
  return *static_cast<simulated_network*>(made.get());
}

CSP_ENTRY_POINT simulated_network* simulated_network::current_if_made() noexcept {
  if (!is_simulating(this_thread())) return nullptr;
  return static_cast<simulated_network*>(running_simulation().network.get());
}

simulated_network::simulated_network()
    : serial_(++networks_made), losses_in_64_(choose_loss_rate()) {
  host_named("main").was_started = true;
}

simulated_network::~simulated_network() {
  for (const simulated_machine& each : hosts_) {
    if (each.was_started) continue;
    report("partition named a host that was never started", [&] {
      return "partition named \"" + each.name + "\", but no simulated_host had that name";
    });
  }
}

CSP_ENTRY_POINT std::size_t simulated_network::choose(std::size_t bound) noexcept {
  return this_thread().next_random() % bound;
}

std::size_t simulated_network::shortened(std::size_t count) noexcept {
  return count > 1 && choose(4) == 0 ? 1 + choose(count - 1) : count;
}

bool simulated_network::loses_datagram() const {
  const bool is_lost = choose(64) < losses_in_64_;
  if (is_lost) tell("a datagram is lost");
  return is_lost;
}

void simulated_network::tell(const std::string& event) { running_simulation().note_event(event); }

simulated_network::link simulated_network::link_between(const simulated_machine& a,
                                                        const simulated_machine& b) noexcept {
  return std::minmax(a.number, b.number);
}

std::chrono::nanoseconds simulated_network::delay_between(const simulated_machine& a,
                                                          const simulated_machine& b) noexcept {
  return std::chrono::microseconds(&a == &b ? 1 + choose(50) : 100 + choose(1901));
}

bool simulated_network::is_cut(const simulated_machine& a, const simulated_machine& b) const {
  return cut_links_.count(link_between(a, b)) != 0;
}

void simulated_network::after(std::chrono::nanoseconds delay, packet arrive) {
  csp::take_async(csp::timer(delay), [arrive = std::move(arrive)](std::optional<unit> /*closed*/) {
    const network_call ordered;
    arrive();
  });
}

void simulated_network::send(std::chrono::nanoseconds delay, packet arrive) {
  after(delay, [arrive = std::move(arrive)] {
    --running_simulation().packets_in_flight;
    arrive();
  });
  ++running_simulation().packets_in_flight;
}

void simulated_network::send_once(simulated_machine& from, simulated_machine& to, packet arrive) {
  send(delay_between(from, to), [this, &from, &to, arrive = std::move(arrive)] {
    if (!is_cut(from, to)) arrive();
  });
}

void simulated_network::send_reliably(simulated_machine& from, simulated_machine& to,
                                      packet arrive) {
  send(delay_between(from, to), [this, way = link_between(from, to), arrive = std::move(arrive)] {
    const auto cut = cut_links_.find(way);
    cut == cut_links_.end() ? arrive() : cut->second.held.push_back(arrive);
  });
}

void simulated_network::partition(simulated_machine& a, simulated_machine& b) {
  if (!cut_links_.emplace(link_between(a, b), cut_link{++cuts_, {}}).second) return;
  tell("the link between " + a.name + " and " + b.name + " is cut");
  after(longest_silence, [this, &a, &b, number = cuts_] {
    const auto cut = cut_links_.find(link_between(a, b));
    if (cut == cut_links_.end() || cut->second.number != number) return;
    for (const auto& each : std::map(sockets_)) each.second->lose_link(a, b);
  });
}

void simulated_network::heal(simulated_machine& a, simulated_machine& b) {
  auto cut = cut_links_.extract(link_between(a, b));
  if (cut.empty()) return;
  tell("the link between " + a.name + " and " + b.name + " is healed");
  for (packet& each : cut.mapped().held) send_reliably(a, b, std::move(each));
}

socket_handle simulated_network::adopt(std::shared_ptr<simulated_socket> opened) {
  try {
    sockets_.emplace(next_fd_, opened);
  } catch (const std::bad_alloc&) {
    opened->close(closing::by_crash);
    throw;
  }
  return socket_handle({next_fd_++, serial_, opened->kind});
}

simulated_socket* simulated_network::find(int fd) const noexcept {
  const auto found = sockets_.find(fd);
  return found != sockets_.end() ? found->second.get() : nullptr;
}

void simulated_network::close(int fd, closing manner) noexcept {
  const auto closed = sockets_.extract(fd);
  if (closed.empty()) return;
  try {
    closed.mapped()->close(manner);
  } catch (const std::bad_alloc&) {
    report_unhandled(std::current_exception(), {});  // Its peer will not hear of the close.
  }
  closed.mapped()->open_gates();
}

}  // namespace csp::detail
