// Prints the table of docs/testing.md: how soon csp::explore and uniform seeds find each classic
// bug, and how many runs explore makes in a second of CPU time.
#include <csp/csp.hpp>
#include <cstdio>
#include <ctime>
#include <string>

#include "bugs.hpp"

namespace {

constexpr unsigned most_runs = 200'000;
constexpr unsigned timed_runs = 20'000;

bool has_leaked = false;

/// Zero if none failed.
unsigned first_failing_seed(const classic_bug& bug) {
  has_leaked = false;
  for (unsigned seed = 0; seed < most_runs; ++seed) {
    try {
      csp::simulate(seed, [&] { bug.run(version::buggy); });
    } catch (const std::exception&) {
      return seed + 1;
    }
    if (has_leaked) return seed + 1;
  }
  return 0;
}

std::string found_by_explore(const classic_bug& bug) {
  try {
    csp::explore(most_runs, [&] { bug.run(version::buggy); });
  } catch (const csp::found_failure& failure) {
    return failure.what();
  }
  return "run none with none";
}

std::string word_after(const std::string& text, const std::string& marker) {
  const std::size_t start = text.rfind(marker, text.find("leads there")) + marker.size();
  return text.substr(start, text.find(' ', start) - start);
}

double runs_a_second(const classic_bug& bug) {
  const std::clock_t start = std::clock();
  csp::explore(timed_runs, [&] { bug.run(version::mended); });
  return timed_runs / (static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC);
}

}  // namespace

int main() {
  csp::set_report_handler([](const char* /*leak*/) { has_leaked = true; });
  std::puts("| Bug | Depth | Runs of `explore` | Seeds of `simulate` | Switches | Runs a second |");
  std::puts("|---|---|---|---|---|---|");
  for (const classic_bug& bug : classic_bugs()) {
    const std::string found = found_by_explore(bug);
    const unsigned seeds = first_failing_seed(bug);
    std::printf("| %s | %d | %s | %s | %s | %.0f,000 |\n", bug.name, bug.depth,
                word_after(found, "csp: run ").c_str(),
                seeds == 0 ? "none" : std::to_string(seeds).c_str(),
                word_after(found, "schedule, with ").c_str(), runs_a_second(bug) / 1000);
  }
}
