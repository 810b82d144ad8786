#ifndef CSP_TESTS_STREAMS_SUPPORT_HPP
#define CSP_TESTS_STREAMS_SUPPORT_HPP

#include <algorithm>
#include <csp/io.hpp>
#include <fstream>
#include <iterator>
#include <random>

#include "net/support.hpp"

/// A stream in memory that moves at most `step` bytes a call. A read parks while it is empty and
/// has not ended, and a write once it holds `room` bytes. Both look again each millisecond.
struct memory_stream {
  std::size_t read(void* data, std::size_t size) {
    while (position == text.size() && !has_ended) csp::sleep(1ms);
    const std::size_t count = text.copy(static_cast<char*>(data), std::min(size, step), position);
    position += count;
    return count;
  }

  std::size_t write(const void* data, std::size_t size) {
    while (text.size() >= room) csp::sleep(1ms);
    const std::size_t count = std::min({size, step, room - text.size()});
    text.append(static_cast<const char*>(data), count);
    ++writes;
    return count;
  }

  std::string text{};
  std::size_t step = SIZE_MAX;
  bool has_ended = true;
  std::size_t room = SIZE_MAX;
  std::size_t position = 0;
  int writes = 0;
};

inline std::string contents_of(const std::string& path) {
  std::ostringstream contents;
  contents << std::ifstream(path).rdbuf();
  return contents.str();
}

inline std::pair<csp::io::descriptor, csp::io::descriptor> blocking_pipe() {
  int ends[2];
  REQUIRE(pipe(ends) == 0);
  return {csp::io::descriptor(ends[0]), csp::io::descriptor(ends[1])};
}

#endif  // CSP_TESTS_STREAMS_SUPPORT_HPP
