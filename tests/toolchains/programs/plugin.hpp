#ifndef CSP_TESTS_PLUGIN_HPP
#define CSP_TESTS_PLUGIN_HPP

#include <csp/chan.hpp>

extern "C" {
/// Gives 42.
[[gnu::visibility("default")]] int work();
[[gnu::visibility("default")]] void count_to(long last, const csp::chan<long>& out);
[[gnu::visibility("default")]] bool cancellation_is_caught();
}

#endif
