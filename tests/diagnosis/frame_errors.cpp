// Misuses of locals that live in a frame. The argument names one, which AddressSanitizer must
// report at the access itself; `none` must draw no report.

#include <csp/csp.hpp>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <string_view>

namespace {

int* volatile escaped = nullptr;

void write_at(int offset) {
  std::puts("misusing");
  std::fflush(stdout);
  escaped[offset] = 1;
  std::puts("unnoticed");
  std::exit(1);  // NOLINT(concurrency-mt-unsafe)
}

void overflow_in_small_call(int offset) {
  int numbers[3] = {};
  escaped = numbers;
  csp::yield();
  write_at(offset);
}

int reuse_space(int round) {
  int sum = 0;
  {
    char small[3] = {1, 2, 3};
    csp::yield();
    sum += small[round % 3];
  }
  {
    const std::string& extended = std::string(50, 'x');
    long wide[20] = {};
    csp::yield();
    for (long& each : wide) each = static_cast<unsigned char>(extended[49]);
    sum += static_cast<int>(wide[19]);
  }
  try {
    throw round;
  } catch (int caught) {
    csp::yield();
    return sum + caught;
  }
}

void misuse(std::string_view which) {
  int before[4] = {};
  int middle[5] = {};
  int after[4] = {};
  escaped = before, escaped = after, escaped = middle;
  csp::yield();
  if (which == "overflow") write_at(5);
  if (which == "underflow") write_at(-1);
  if (which == "overflow_in_call") overflow_in_small_call(3);
  if (which == "after_scope") {
    {
      int inner = 0;
      escaped = &inner;
      csp::yield();
    }
    write_at(0);
  }
  for (int round = 0; round < 3; ++round) middle[round] = reuse_space(round);
  std::printf("sum %d\n", middle[0] + middle[1] + middle[2] + before[0] + after[0]);
}

}  // namespace

int main(int count, char** arguments) {
  const std::string_view which = count > 1 ? arguments[1] : "none";
  csp::take_blocking(csp::go([which] { misuse(which); }));
}
