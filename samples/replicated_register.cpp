// One value, kept by three hosts, which answers as long as a majority can be reached. A write goes
// to all three and waits for two; a read asks all three and takes the newest of two answers.
//
// The first version has a bug that needs a partition. A write that is cut off halfway reaches only
// one replica, so one read may see it and the next may not. csp::explore finds that. The mended
// version writes back what it has read before it gives it.
#include <algorithm>
#include <chrono>
#include <csp/csp.hpp>
#include <csp/io.hpp>
#include <csp/net.hpp>
#include <iostream>
#include <optional>
#include <stdexcept>
#include <string>
#include <system_error>

using namespace std::chrono_literals;

constexpr const char* replicas[] = {"a", "b", "c"};
constexpr int majority = 2;
constexpr int port = 4000;

/// Values only grow, so each is its own version. This one is older than any, and only asks.
constexpr int no_value = -1;

enum class reads : bool { skip_write_back, write_back };

void send_number(const csp::net::socket& peer, int number) {
  const std::string line = std::to_string(number) + '\n';
  peer.write(line.data(), line.size());
}

std::optional<int> receive_number(const csp::net::socket& peer) {
  csp::io::reader lines(peer);
  const std::optional<std::string> line = lines.read_line();
  return line ? std::optional(std::stoi(*line)) : std::nullopt;
}

/// Keeps the newest value that it is sent, and answers with that.
void serve_replica() {
  const csp::net::listener door = csp::net::listen("", port);
  int newest = 0;
  for (;;) {
    const csp::net::socket client = door.accept();
    try {
      csp::with_timeout(100ms, [&] {
        newest = std::max(newest, receive_number(client).value_or(no_value));
        send_number(client, newest);
      });
    } catch (const std::runtime_error&) {
      // The client has given up, or is cut off.
    }
  }
}

/// Sends `value` to every replica, and gives the newest that a majority has. Throws csp::timed_out.
int ask_majority(int value) {
  const csp::chan<int> answers(std::size(replicas));
  return csp::with_scope(csp::scope_options().timeout(1s), [&](csp::scope& calls) {
    for (const char* const replica : replicas) {
      calls.go([&answers, replica, value] {
        const csp::net::socket server = csp::net::connect(replica, port);
        send_number(server, value);
        if (const std::optional<int> answer = receive_number(server)) answers >! *answer;
      });
    }
    int newest = no_value;
    for (int i = 0; i < majority; ++i) newest = std::max(newest, *<! answers);
    calls.cancel();
    return newest;
  });
}

int read_register(reads how) {
  const int seen = ask_majority(no_value);
  if (how == reads::write_back) ask_majority(seen);
  return seen;
}

void cut_off_a_majority() {
  csp::sleep(3ms);
  csp::partition("main", "b");
  csp::partition("main", "c");
  csp::sleep(2s);
  csp::heal("main", "b");
  csp::heal("main", "c");
}

/// A write may fail, but no read may give an older value than one that was written or read before.
void check_register(reads how) {
  for (const char* const name : replicas) csp::simulated_host(name, serve_replica).set_name(name);
  csp::sleep(1ms);  // They are listening by then.
  const auto fault = go cut_off_a_majority();
  int known = 0;
  try {
    known = ask_majority(1);
  } catch (const csp::timed_out&) {
    // It may or may not take effect.
  }
  <! fault;
  for (int i = 0; i < 2; ++i) {
    const int seen = read_register(how);
    if (seen < known) throw std::runtime_error("a read went back in time");
    known = seen;
  }
  for (const char* const name : replicas) csp::crash(name);
}

int main() {
  constexpr int runs = 1000;
  try {
    csp::explore(runs, [] { check_register(reads::skip_write_back); });
    std::cout << "the bug was not found\n";
    return 1;
  } catch (const csp::found_failure& failure) {
    std::cout << failure.what() << '\n';
  }
  csp::explore(runs, [] { check_register(reads::write_back); });
  std::cout << "the mended version passed " << runs << " runs\n";
}
