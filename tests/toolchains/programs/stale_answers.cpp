// A file that knows nothing of csp, and asks about its thread on both sides of a call that parks.
#include <netdb.h>
#include <unistd.h>

#include <cerrno>
#include <stdexcept>
#include <string>
#include <thread>

namespace {

constexpr int rounds = 4;

bool errno_is_stale(void (*park)()) {
  for (int round = 0; round < rounds; ++round) {
    errno = 0;
    park();
    if (close(-1) != -1 || errno != EBADF) return true;
  }
  return false;
}

[[gnu::flatten]] bool stoll_accepts_an_overflow(void (*park)()) {
  const std::string too_large(30, '9');
  for (int round = 0; round < rounds; ++round) {
    try {
      return std::stoll(too_large) != 0;
    } catch (const std::out_of_range&) {
      park();
    }
  }
  return false;
}

bool h_errno_is_stale(void (*park)()) {
  const int* const before = &h_errno;
  park();
  return &h_errno == before;
}

bool thread_id_is_stale(void (*park)()) {
  const std::thread::id before = std::this_thread::get_id();
  park();
  return std::this_thread::get_id() == before;
}

}  // namespace

extern "C" const char* stale_answers(void (*park)()) {
  static std::string names = "stale:";
  if (errno_is_stale(park)) names += " errno";
  if (stoll_accepts_an_overflow(park)) names += " stoll";
  if (h_errno_is_stale(park)) names += " h_errno";
  if (thread_id_is_stale(park)) names += " get_id";
  return names.c_str();
}
