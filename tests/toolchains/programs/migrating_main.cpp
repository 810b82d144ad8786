// Runs stale_answers on a stack that changes threads at every park, and prints what it gives.
#include <atomic>
#include <csp/csp.hpp>
#include <cstdio>
#include <thread>

extern "C" const char* stale_answers(void (*park)());

namespace {

class alternating_executor final : public csp::executor {
 public:
  alternating_executor() {
    for (const auto& inbox : inboxes_) {
      std::thread([inbox] {
        for (const csp::job step : inbox) step();
      }).detach();
    }
  }

  void execute(csp::job step) noexcept override { csp::offer(inboxes_[turn_++ % 2], step); }

 private:
  const csp::chan<csp::job> inboxes_[2]{csp::chan<csp::job>(8), csp::chan<csp::job>(8)};
  std::atomic<unsigned> turn_{0};
};

}  // namespace

int main() {
  static alternating_executor executor;
  const auto check = [] { return stale_answers([] { csp::yield(); }); };
  std::puts(*csp::take_blocking(csp::scheduler(executor).go(check)));
}
