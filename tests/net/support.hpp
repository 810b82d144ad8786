#ifndef CSP_TESTS_NET_SUPPORT_HPP
#define CSP_TESTS_NET_SUPPORT_HPP

#include <csp/net.hpp>
#include <string>
#include <system_error>
#include <utility>

#include "runtime/support.hpp"

/// One thread, so that an operation which held it would stop the test.
inline csp::scheduler one_thread() { return csp::scheduler::pool(1, 1); }

template <class Test>
void in_a_block(const Test& test) {
  join(one_thread().go([&] { test(); }));
}

/// From a block or a thread: returns once that many blocks are parked on descriptors.
inline void await_parked(int count = 1) {
  const std::string state = "parked in wait for a descriptor";
  for (int parked = 0; parked != count; csp::sleep(200us)) {
    parked = 0;
    std::istringstream groups(dump_text());
    for (std::string line; std::getline(groups, line);)
      parked += contains(line, state) ? std::stoi(line) : 0;
  }
}

struct connection {
  csp::net::socket near;
  csp::net::socket far;
};

inline connection connect_pair() {
  const csp::net::listener listener = csp::net::listen("127.0.0.1", 0);
  csp::net::socket near = csp::net::connect("127.0.0.1", listener.port());
  return {std::move(near), listener.accept()};
}

inline void send_text(const csp::net::socket& socket, const std::string& text) {
  socket.write(text.data(), text.size());
}

/// Less only at the end of the stream.
inline std::string receive_text(const csp::net::socket& socket, std::size_t size) {
  std::string text(size, '\0');
  std::size_t have = 0;
  while (const std::size_t got = socket.read(text.data() + have, size - have)) have += got;
  return text.substr(0, have);
}

#endif  // CSP_TESTS_NET_SUPPORT_HPP
