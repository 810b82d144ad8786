#ifndef CSP_TESTS_CANCELLATION_ELSEWHERE_HPP
#define CSP_TESTS_CANCELLATION_ELSEWHERE_HPP

/// Parks for a second, in a file that cspc never sees.
void nap_elsewhere();

#endif  // CSP_TESTS_CANCELLATION_ELSEWHERE_HPP
