#include "stack/stack_chunk.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cerrno>
#include <string>
#include <system_error>

#include "base/per_process.hpp"
#include "base/sanitizers.hpp"

// Without valgrind's header at build time, it reports each switch of stacks as errors.
#if __has_include(<valgrind/valgrind.h>)
#include <valgrind/valgrind.h>
#else
#define RUNNING_ON_VALGRIND 0
#define VALGRIND_STACK_REGISTER(bottom, top) 0
#define VALGRIND_STACK_DEREGISTER(id) static_cast<void>(id)
#endif

namespace csp::detail {
namespace {

/// MADV_GUARD_INSTALL and MADV_GUARD_REMOVE, from Linux 6.13: a guard that splits no mapping.
constexpr int advise_guard = 102;
constexpr int advise_no_guard = 103;

/// LeakSanitizer reads all that it is shown, so it is shown more only of a stack that parks deeper.
constexpr std::size_t least_leak_checked_size = std::size_t{64} << 10;

[[noreturn]] void throw_no_stack(int error, const std::string& cause) {
  throw std::system_error(error, std::generic_category(), "csp: no stack for a block: " + cause);
}

void* map_for_stacks(std::size_t bytes) noexcept {
  void* mapping = mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
  if (mapping != MAP_FAILED) madvise(mapping, bytes, MADV_NOHUGEPAGE);
  return mapping;
}

/// An emulator may report success and install nothing. A real guard erases what the page held.
struct guard_advice {
  guard_advice() noexcept {
    void* page = map_for_stacks(guard_size);
    if (page == MAP_FAILED) return;
    volatile char& mark = *static_cast<char*>(page);
    mark = 1;
    works = RUNNING_ON_VALGRIND == 0 && madvise(page, guard_size, advise_guard) == 0 &&
            madvise(page, guard_size, advise_no_guard) == 0 && mark == 0;
    munmap(page, guard_size);
  }

  bool works = false;
};

bool install_guard(char* guard) noexcept {
  return (per_process<guard_advice>().works && madvise(guard, guard_size, advise_guard) == 0) ||
         mprotect(guard, guard_size, PROT_NONE) == 0;
}

}  // namespace

stack_chunk::stack_chunk(std::size_t stack_size, std::size_t count) : stacks_(count) {
  const std::size_t stride = guard_size + stack_size;
  mapping_ = map_for_stacks(stride * count);
  if (mapping_ == MAP_FAILED && count > 1) {
    stacks_ = std::vector<pooled_stack>(1);
    mapping_ = map_for_stacks(stride);
  }
  if (mapping_ == MAP_FAILED) {
    throw_no_stack(errno, "out of address space (ulimit -v) or of mappings (vm.max_map_count)");
  }
  for (pooled_stack& stack : stacks_) {
    char* const guard = static_cast<char*>(mapping_) + bytes_;
    if (!install_guard(guard)) {
      const int error = errno;
      munmap(mapping_, stride * stacks_.size());
      throw_no_stack(error, "each stack takes two mappings, and vm.max_map_count is " +
                                first_line_of("/proc/sys/vm/max_map_count") +
                                "; raise it, or use Linux 6.13 or later");
    }
    stack.bottom = guard + guard_size;
    stack.usable_size = stack_size;
    bytes_ += stride;
  }
  for (pooled_stack& stack : stacks_) {
    show_to_leak_checker(stack, least_leak_checked_size);
    stack.valgrind_id = VALGRIND_STACK_REGISTER(stack.bottom, stack.bottom + stack_size);
  }
}

stack_chunk::~stack_chunk() {
  for (const pooled_stack& stack : stacks_) VALGRIND_STACK_DEREGISTER(stack.valgrind_id);
  munmap(mapping_, bytes_);
}

bool stack_chunk::can_be_unmapped() noexcept { return !under_lsan(); }

void forget_accesses(const pooled_stack& stack) noexcept {
  const hidden_from_tsan hidden;
  if (mmap(stack.bottom, stack.usable_size, PROT_READ | PROT_WRITE,
           MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1,
           0) == MAP_FAILED)
    fatal("cannot map a stack afresh for ThreadSanitizer");
  madvise(stack.bottom, stack.usable_size, MADV_NOHUGEPAGE);
}

void show_to_leak_checker(pooled_stack& stack, std::size_t depth) noexcept {
  if (!under_lsan() || depth <= stack.leak_checked_size) return;
  const std::size_t wanted =
      std::min(std::max(depth, 2 * stack.leak_checked_size), stack.usable_size);
  __lsan_register_root_region(stack.bottom + stack.usable_size - wanted,
                              wanted - std::exchange(stack.leak_checked_size, wanted));
}

}  // namespace csp::detail
