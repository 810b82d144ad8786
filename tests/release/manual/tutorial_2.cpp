#include <csp/csp.hpp>
#include <iostream>
#include <string>

int main() {
  csp::chan<std::string> words;
  go {
    for (const char* word : {"one", "two", "three"}) words >! word;
    csp::close(words);
  };
  while (auto word = <!! words) std::cout << *word << '\n';
}
