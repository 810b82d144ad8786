#include <csp/csp.hpp>
#include <filesystem>
#include <iostream>

int main() {
  auto check = go {
    auto found = csp::thread([] { return std::filesystem::exists("/"); });
    std::cout << (*<! found ? "found" : "missing") << '\n';
  };
  <!! check;
}
