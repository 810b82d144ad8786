#include "driver/system/heap.hpp"

#include <malloc.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>

namespace cspc::driver {

void prefer_huge_heap_pages() {
#if defined(__GLIBC__) && defined(MADV_HUGEPAGE)
  constexpr int megabyte = 1 << 20;
  constexpr int heap_step = 256 * megabyte;
  // Every thread, and all but the largest blocks, then use the one heap that ends at the break.
  ::mallopt(M_ARENA_MAX, 1);
  ::mallopt(M_MMAP_THRESHOLD, 32 * megabyte);
  ::mallopt(M_TOP_PAD, heap_step);
  ::mallopt(M_TRIM_THRESHOLD, 2 * heap_step);

  char* const old_end = static_cast<char*>(::sbrk(0));
  void* volatile grows_the_heap = std::malloc(megabyte);
  std::free(grows_the_heap);
  char* const new_end = static_cast<char*>(::sbrk(0));
  const auto page = static_cast<std::uintptr_t>(::sysconf(_SC_PAGESIZE));
  char* const first = old_end - reinterpret_cast<std::uintptr_t>(old_end) % page;
  ::madvise(first, static_cast<std::size_t>(new_end - first), MADV_HUGEPAGE);
#endif
}

}  // namespace cspc::driver
