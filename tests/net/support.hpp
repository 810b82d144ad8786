#ifndef CSP_TESTS_NET_SUPPORT_HPP
#define CSP_TESTS_NET_SUPPORT_HPP

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csp/net.hpp>
#include <cstdlib>
#include <filesystem>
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

template <class Stream>
void send_text(const Stream& socket, const std::string& text) {
  socket.write(text.data(), text.size());
}

/// Less only at the end of the stream.
template <class Stream>
std::string receive_text(const Stream& socket, std::size_t size) {
  std::string text(size, '\0');
  std::size_t have = 0;
  while (const std::size_t got = socket.read(text.data() + have, size - have)) have += got;
  return text.substr(0, have);
}

/// More than a connection buffers.
inline std::string bulk_text() {
  std::string bulk(12U << 20U, '\0');
  for (std::size_t i = 0; i < bulk.size(); i += 997) bulk[i] = static_cast<char>(i % 251);
  return bulk;
}

inline void echo_until_end(const csp::net::socket& socket) {
  std::string data(1U << 16U, '\0');
  while (const std::size_t got = socket.read(data.data(), data.size()))
    socket.write(data.data(), got);
  socket.shutdown_write();
}

inline bool exchanges_bulk(const connection& link) {
  const std::string bulk = bulk_text();
  const auto outward = csp::go([&] {
    send_text(link.near, bulk);
    link.near.shutdown_write();
  });
  const auto echo = csp::go([&] { echo_until_end(link.far); });
  const bool is_intact = receive_text(link.near, bulk.size() + 1) == bulk;
  csp::take(outward);
  csp::take(echo);
  return is_intact;
}

inline void reset(const csp::net::socket& socket) {
  const linger at_once{1, 0};
  setsockopt(socket.fd(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
  socket.close();
}

/// Runs `wait` in a block, and cancels that once it has parked on a descriptor. `others` more are
/// parked on descriptors by then.
template <class Wait>
void cancel_once_parked(const Wait& wait, int others = 0) {
  const auto waiting = csp::go([&] { wait(); });
  await_parked(others + 1);
  waiting.cancel();
  CHECK(ends_cancelled(waiting));
}

/// Whether `call` was cut short by a deadline.
template <class Call>
bool times_out(std::chrono::milliseconds limit, const Call& call) {
  try {
    csp::with_timeout(limit, [&] { call(); });
  } catch (const csp::timed_out&) {
    return true;
  }
  return false;
}

/// No two stretches of it are alike, so a byte that is lost, repeated or misplaced shows.
inline std::string numbered_text(std::size_t size) {
  std::string text;
  while (text.size() < size) text += std::to_string(text.size()) + std::string(100, '.');
  text.resize(size);
  return text;
}

inline std::error_code read_error(const csp::net::socket& socket) {
  char byte = 0;
  std::error_code error;
  socket.read(&byte, 1, error);
  return error;
}

/// While one lives, no descriptor can be opened.
class no_descriptors_left {
 public:
  no_descriptors_left() {
    getrlimit(RLIMIT_NOFILE, &usual_);
    const rlimit none{STDERR_FILENO + 1, usual_.rlim_max};
    setrlimit(RLIMIT_NOFILE, &none);
  }
  no_descriptors_left(const no_descriptors_left&) = delete;
  no_descriptors_left& operator=(const no_descriptors_left&) = delete;
  ~no_descriptors_left() { setrlimit(RLIMIT_NOFILE, &usual_); }

 private:
  rlimit usual_{};
};

class scratch_directory {
 public:
  scratch_directory() : path_(std::filesystem::temp_directory_path() / "csp-test-XXXXXX") {
    REQUIRE(mkdtemp(path_.data()) != nullptr);
  }
  scratch_directory(const scratch_directory&) = delete;
  scratch_directory& operator=(const scratch_directory&) = delete;
  ~scratch_directory() { std::filesystem::remove_all(path_); }

  std::string operator/(const std::string& name) const { return path_ + '/' + name; }

 private:
  std::string path_;
};

/// From a plain thread: whether `test` gives true in a forked child, which has a fresh runtime.
template <class Test>
bool holds_in_a_child(const Test& test) {
  const pid_t child = fork();
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);  // A child that hangs must not outlive the test's timeout.
    _exit(test() ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  return status == 0;
}

#endif  // CSP_TESTS_NET_SUPPORT_HPP
