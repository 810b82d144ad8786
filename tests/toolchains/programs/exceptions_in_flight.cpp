// Parks inside a handler and during unwinding, which needs the C++ library's record of exceptions.
#include <csp/csp.hpp>
#include <cstdio>
#include <exception>
#include <stdexcept>
#include <string>
#include <vector>

namespace {

struct parks_while_unwinding {
  int& in_flight;
  ~parks_while_unwinding() {
    csp::yield();
    in_flight = std::uncaught_exceptions();
  }
};

bool keeps_its_exception(const std::string& name) {
  int in_flight = 0;
  try {
    try {
      const parks_while_unwinding guard{in_flight};
      throw std::runtime_error(name);
    } catch (...) {
      csp::yield();
      throw;
    }
  } catch (const std::runtime_error& error) {
    return error.what() == name && in_flight == 1;
  }
}

}  // namespace

int main() {
  std::vector<csp::task<bool>> blocks;
  for (int i = 0; i < 21; ++i) {
    blocks.push_back(go keeps_its_exception(std::to_string(i)));
    blocks.push_back(csp::go_stackful(keeps_its_exception, std::to_string(-i)));
  }
  int kept = 0;
  for (const auto& block : blocks) kept += *<!! block ? 1 : 0;
  std::printf("%d\n", kept);
}
