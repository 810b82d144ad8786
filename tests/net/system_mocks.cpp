#include "system_mocks.hpp"

#include <dlfcn.h>
#include <netdb.h>
#include <sys/socket.h>

#include <cerrno>
#include <chrono>
#include <sstream>
#include <string>
#include <thread>

namespace {

template <class Function>
Function* real(Function& /*mock*/, const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the system's are reserved.

extern "C" int getaddrinfo(const char* host, const char* port, const addrinfo* hints,
                           addrinfo** found) {
  const std::string name = host;
  const std::size_t suffix = name.rfind(".test");
  if (suffix == std::string::npos || (hints->ai_flags & AI_NUMERICHOST) != 0)
    return real(getaddrinfo, "getaddrinfo")(host, port, hints, found);
  if (name == "slow.test") {
    ++mocks::lookups_in_progress;
    while (!mocks::lookups_may_end) std::this_thread::sleep_for(std::chrono::milliseconds(1));
    --mocks::lookups_in_progress;
    return EAI_AGAIN;
  }
  if (name == "failing.test") {
    errno = 0;
    return EAI_SYSTEM;
  }
  std::istringstream addresses(name.substr(0, suffix));
  for (std::string each; std::getline(addresses, each, '+'); found = &(*found)->ai_next) {
    if (const int error = real(getaddrinfo, "getaddrinfo")(each.c_str(), port, hints, found))
      return error;
  }
  return 0;
}

extern "C" int bind(int fd, const sockaddr* local, socklen_t size) noexcept {
  if (local->sa_family != AF_UNIX && setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, "lo", 2) != 0)
    return -1;
  return real(bind, "bind")(fd, local, size);
}

extern "C" int connect(int fd, const sockaddr* target, socklen_t size) {
  ++mocks::connect_calls;
  if (mocks::connects_from_target.exchange(false) && bind(fd, target, size) != 0) return -1;
  return real(connect, "connect")(fd, target, size);
}

extern "C" int accept4(int fd, sockaddr* peer, socklen_t* size, int flags) {
  const int error = mocks::accept_error.exchange(0);
  if (error == 0) return real(accept4, "accept4")(fd, peer, size, flags);
  errno = error;
  return -1;
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
