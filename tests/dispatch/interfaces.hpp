// Functions that callers.cpp calls and that other files define.
#pragma once

#include "lowering/support.hpp"

#include <csp/inspect.hpp>

#include <memory>
#include <string>

namespace dispatch {

/// Parks, and logs `@value`. Logs "stack" too if the park holds one.
inline int watched(int value) {
  const auto stacks = csp::take(csp::go([] { return csp::read_counters().stacks_in_use; }));
  if (*stacks != 0) note("stack");
  return parked(value);
}

struct named {
  virtual ~named() = default;
  [[nodiscard]] virtual std::string name() const { return "named"; }
  int padding = 0;
};

class reader {
 public:
  virtual ~reader() = default;
  CSP_PARKS virtual noisy read(int offset = 1) = 0;
  CSP_PARKS virtual std::string read(std::string prefix, std::unique_ptr<int>) const = 0;
  CSP_PARKS virtual int operator()(const int& given) && = 0;
  CSP_PARKS virtual noisy swap(std::string label, immovable given, int more) = 0;
  CSP_PARKS virtual std::string describe() { return "plain"; }
  int guarded() { return secret(); }

 private:
  CSP_PARKS virtual int& secret() = 0;
};

enum class layout : std::uint8_t { first_base, second_base, virtual_base, inherited };

/// In lowered_callees.cpp.
std::unique_ptr<reader> make_reader(layout wanted);
CSP_PARKS int twice(int value);
CSP_PARKS std::string twice(const std::string& text);
CSP_PARKS void fail(int value) noexcept(false);
CSP_PARKS int count_down(int depth);

struct counter {
  CSP_PARKS int add(int amount);
  CSP_PARKS static immovable make(int id);
  int total = 0;
};

/// In plain_callees.cpp, which is compiled without cspc.
std::unique_ptr<reader> make_plain_reader();
CSP_PARKS int plain(std::string text, noisy given);
/// Weak in lowered_callees.cpp, and replaced in plain_callees.cpp.
CSP_PARKS int replaced();

/// In callers.cpp.
CSP_PARKS int count_down_here(int depth);

}  // namespace dispatch
