#ifndef CSP_TESTS_THREADS_PLAIN_LIBRARY_HPP
#define CSP_TESTS_THREADS_PLAIN_LIBRARY_HPP

#include <functional>

/// Calls `visit` under a recursive mutex of the library's own.
void with_library_locked(const std::function<void()>& visit);

#endif  // CSP_TESTS_THREADS_PLAIN_LIBRARY_HPP
