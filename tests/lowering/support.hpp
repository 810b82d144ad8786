// Objects that log their lives, and channels that make a block really park. Each expected trace is
// also checked on the stackful back end, which runs the source unlowered.
#pragma once

#include <doctest/doctest.h>
#include <csp/csp.hpp>

#include <stdexcept>
#include <string>
#include <utility>

inline std::string trace;

inline void note(const std::string& event) { trace += (trace.empty() ? "" : " ") + event; }

inline int noted(int value) {
  note(std::to_string(value));
  return value;
}

/// Logs `+id` when made, `c` for a copy, `m` for a move and `-id` when destroyed.
struct noisy {
  int id;

  noisy(int value) : id(value) { note("+" + std::to_string(id)); }
  noisy(const noisy& other) : id(other.id) { note("c" + std::to_string(id)); }
  noisy(noisy&& other) noexcept : id(std::exchange(other.id, 0)) { note("m" + std::to_string(id)); }
  noisy& operator=(const noisy& other) = default;
  ~noisy() { note("-" + std::to_string(id)); }

  [[nodiscard]] int plus(int more) const { return id + more; }
  [[nodiscard]] const noisy& self() const { return *this; }
  explicit operator bool() const { return id != 0; }
};

struct immovable {
  noisy tag;
  const immovable* home = this;

  explicit immovable(int id) : tag(id) {}
  immovable(immovable&&) = delete;
  ~immovable() { CHECK(home == this); }
};

/// With one worker, a take from this always parks.
template <class T>
csp::chan<T> later(T value) {
  csp::chan<T> channel;
  csp::go([channel, value = std::move(value)]() mutable { csp::put(channel, std::move(value)); });
  return channel;
}

/// Parks, logs `@value`, and gives the value.
inline int parked(int value) {
  csp::yield();
  note("@" + std::to_string(value));
  return value;
}

inline noisy parked_noisy(int id) {
  csp::yield();
  return {id};
}

inline immovable parked_immovable(int id) {
  csp::yield();
  return immovable(id);
}

/// Waits for a block and gives what was logged since the last call.
template <class Result>
std::string trace_of(const csp::task<Result>& block) {
  try {
    csp::take_blocking(block);
  } catch (const std::exception& error) {
    note(std::string("threw ") + error.what());
  }
  return std::exchange(trace, {});
}

template <class Result>
Result result_of(const csp::task<Result>& block) {
  return *csp::take_blocking(block);
}
