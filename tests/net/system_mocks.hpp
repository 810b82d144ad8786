#ifndef CSP_TESTS_NET_SYSTEM_MOCKS_HPP
#define CSP_TESTS_NET_SYSTEM_MOCKS_HPP

// The test program's own getaddrinfo, connect and accept4 stage what a real network does rarely.
// Its bind confines every socket to loopback.
//
//   127.0.0.2+127.0.0.1.test    has those addresses, in that order
//   failing.test                gives EAI_SYSTEM, and leaves errno 0
//   slow.test                   does not answer until `mocks::lookups_may_end`

#include <atomic>

namespace mocks {

inline std::atomic<bool> lookups_may_end{false};
inline std::atomic<int> lookups_in_progress{0};
/// The next accept4 fails with this.
inline std::atomic<int> accept_error{0};
/// The next connect is made from the address that it is to.
inline std::atomic<bool> connects_from_target{false};
inline std::atomic<int> connect_calls{0};

}  // namespace mocks

#endif  // CSP_TESTS_NET_SYSTEM_MOCKS_HPP
