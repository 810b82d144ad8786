// A yield returns at once if its worker has nothing else to run, and then tests no resumption.
#pragma once

#include <csp/csp.hpp>

#include <atomic>

namespace bystander {

/// How often it has run.
inline std::atomic<unsigned long> turns{0};

/// Starts a block that is always ready. The program must have one worker.
inline void start() {
  csp::go([] {
    for (;; ++turns) csp::yield();
  });
}

}  // namespace bystander
