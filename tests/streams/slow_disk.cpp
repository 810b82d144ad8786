// The test program's own system calls stand for a disk that answers only when it is told to.

#include <dlfcn.h>
#include <sys/uio.h>

#include <atomic>

#include "support.hpp"

namespace {

std::atomic<bool> is_disk_stalled{false};
std::atomic<bool> is_disk_awaited{false};

/// False, with errno set, for a call that may not wait.
bool outwait_disk(int flags) {
  if (is_disk_stalled && (flags & RWF_NOWAIT) != 0) {
    errno = EAGAIN;
    return false;
  }
  is_disk_awaited = is_disk_stalled.load();
  // It never sleeps, so the pool does not see a blocked worker and replace that by itself.
  while (is_disk_stalled) std::this_thread::yield();
  return true;
}

template <class Function>
Function* real_call(Function& /*mock*/, const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

/// Returns only if another block of the same worker runs while `call` waits for the disk.
template <class Call>
void stall(const Call& call) {
  is_disk_awaited = false;
  is_disk_stalled = true;
  const auto other = csp::go([] {
    while (!is_disk_awaited) csp::sleep(200us);
    is_disk_stalled = false;
  });
  call();
  csp::take(other);
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the system's are reserved.

extern "C" ssize_t preadv2(int fd, const iovec* parts, int count, off_t offset, int flags) {
  return outwait_disk(flags) ? real_call(preadv2, "preadv2")(fd, parts, count, offset, flags) : -1;
}

extern "C" ssize_t pwritev2(int fd, const iovec* parts, int count, off_t offset, int flags) {
  return outwait_disk(flags) ? real_call(pwritev2, "pwritev2")(fd, parts, count, offset, flags)
                             : -1;
}

extern "C" int fsync(int fd) { return outwait_disk(0) ? real_call(fsync, "fsync")(fd) : -1; }

// NOLINTEND(readability-inconsistent-declaration-parameter-name)

TEST_CASE("a slow disk stalls no other block") {
  const scratch_directory scratch;
  join(csp::scheduler::pool(1, 4, 0).go([&] {
    const auto file = csp::io::file::create(scratch / "file");
    char data[4] = {};
    stall([&] { file.write("abc", 3); });
    stall([&] { file.sync(); });
    stall([&] { file.read_at(data, 3, 0); });
    CHECK(std::string(data) == "abc");
  }));
}
