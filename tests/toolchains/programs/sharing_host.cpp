// Uses csp, and takes from channels that a plugin puts into. With a second argument, it leaves the
// plugin to itself.
#include <dlfcn.h>

#include <csp/csp.hpp>
#include <cstdio>

#include "plugin.hpp"

namespace {

constexpr long last = 100'000;

long numbers_in_order(decltype(&count_to) produce, std::size_t capacity) {
  const csp::chan<long> numbers(capacity);
  auto counter = go {
    long count = 0;
    while (<! numbers == count + 1) ++count;
    return count;
  };
  produce(last, numbers);
  return *<!! counter;
}

void count_here(long limit, const csp::chan<long>& out) {
  for (long number = 1; number <= limit; ++number) out >!! number;
  csp::close(out);
}

}  // namespace

int main(int argc, char** argv) {
  void* const plugin = dlopen(argv[1], RTLD_NOW);
  if (plugin == nullptr) {
    std::puts(dlerror());
    return 1;
  }
  const auto produce =
      argc == 2 ? reinterpret_cast<decltype(&count_to)>(dlsym(plugin, "count_to")) : count_here;
  for (const std::size_t capacity : {0, 64, 100'000}) {
    std::printf("%ld ", numbers_in_order(produce, capacity));
  }
  const auto blocks_before = csp::read_counters().blocks_started;
  const int answer = reinterpret_cast<decltype(&work)>(dlsym(plugin, "work"))();
  const bool is_caught = reinterpret_cast<bool (*)()>(dlsym(plugin, "cancellation_is_caught"))();
  std::printf("%d %s %s\n", answer, is_caught ? "caught" : "missed",
              csp::read_counters().blocks_started != blocks_before ? "shared" : "apart");
}
