#include "stack/stack_pool.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <system_error>

#include "base/mutex.hpp"
#include "base/sanitizers.hpp"
#include "base/settings.hpp"

namespace csp::detail {
namespace {

constexpr std::size_t chunk_target = std::size_t{8} * 1024 * 1024;
constexpr unsigned spare_stacks_per_thread = 128;
/// Free stacks beyond this many give their memory back.
constexpr std::size_t warm_stack_limit = 1024;
/// MADV_GUARD_INSTALL, from Linux 6.13: a guard that does not split the mapping.
constexpr int advise_guard = 102;

[[noreturn]] void throw_no_stack(int error, const std::string& cause) {
  throw std::system_error(error, std::generic_category(), "csp: no stack for a block: " + cause);
}

/// The last attempt to map stacks failed. Threads then keep no spares, which only they could use.
std::atomic<bool> exhausted{false};

/// The free stacks of one size.
struct stack_shelf {
  pooled_stack* warm = nullptr;
  pooled_stack* cold = nullptr;
  std::size_t warm_count = 0;
};

void push(pooled_stack*& list, pooled_stack& stack) noexcept {
  stack.next_free = std::exchange(list, &stack);
}

pooled_stack& pop(pooled_stack*& list) noexcept { return *std::exchange(list, list->next_free); }

class stack_store {
 public:
  pooled_stack& take(std::size_t size) {
    const mutex_guard guard(lock_);
    stack_shelf& shelf = shelves_[size];
    if (shelf.warm != nullptr) {
      --shelf.warm_count;
      return pop(shelf.warm);
    }
    if (shelf.cold == nullptr) {
      try {
        map_chunk(shelf, size);
      } catch (...) {
        exhausted.store(true, std::memory_order_relaxed);
        throw;
      }
      exhausted.store(false, std::memory_order_relaxed);
    }
    return pop(shelf.cold);
  }

  void give(pooled_stack& stack) noexcept {
    stack_shelf* shelf = nullptr;
    {
      const mutex_guard guard(lock_);
      shelf = &shelves_.find(stack.usable_size)->second;
      if (shelf->warm_count < warm_stack_limit) {
        ++shelf->warm_count;
        return push(shelf->warm, stack);
      }
    }
    madvise(stack.bottom, stack.usable_size, MADV_DONTNEED);
    const mutex_guard guard(lock_);
    push(shelf->cold, stack);
  }

 private:
  struct chunk {
    std::unique_ptr<pooled_stack[]> stacks;
    std::unique_ptr<chunk> older;
  };

  void map_chunk(stack_shelf& shelf, std::size_t size) CSP_REQUIRES(lock_) {
    const std::size_t stride = guard_size + size;
    const std::size_t count = std::max<std::size_t>(chunk_target / stride, 1);
    auto added = std::make_unique<chunk>();
    added->stacks = std::make_unique<pooled_stack[]>(count);
    void* mapping = mmap(nullptr, stride * count, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
    if (mapping == MAP_FAILED) {
      throw_no_stack(errno, "out of address space (ulimit -v) or of mappings (vm.max_map_count)");
    }
    madvise(mapping, stride * count, MADV_NOHUGEPAGE);
    for (std::size_t i = 0; i < count; ++i) {
      char* guard = static_cast<char*>(mapping) + i * stride;
      if (madvise(guard, guard_size, advise_guard) != 0 &&
          mprotect(guard, guard_size, PROT_NONE) != 0) {
        const int error = errno;
        munmap(mapping, stride * count);
        throw_no_stack(error, "each guard page takes two mappings, and vm.max_map_count is " +
                                  first_line_of("/proc/sys/vm/max_map_count") +
                                  "; raise it, use Linux 6.13 or later, or compile with cspc");
      }
      added->stacks[i].bottom = guard + guard_size;
      added->stacks[i].usable_size = size;
    }
    // What a parked stack points at has not leaked. LeakSanitizer would fault on a guard.
    for (std::size_t i = 0; i < count; ++i) {
      pooled_stack& stack = added->stacks[i];
      if (&__lsan_register_root_region != nullptr) __lsan_register_root_region(stack.bottom, size);
      push(shelf.cold, stack);
    }
    added->older = std::move(chunks_);
    chunks_ = std::move(added);
  }

  mutex lock_;
  std::map<std::size_t, stack_shelf> shelves_ CSP_GUARDED_BY(lock_);
  std::unique_ptr<chunk> chunks_ CSP_GUARDED_BY(lock_);
};

std::size_t whole_pages(std::size_t size) noexcept {
  return round_up(std::max(size, min_stack_size), static_cast<std::size_t>(sysconf(_SC_PAGESIZE)));
}

std::size_t default_size() {
  static const std::size_t size = whole_pages(settings_in_use().stack_size);
  return size;
}

}  // namespace

pooled_stack& acquire_stack(thread_state& self, std::size_t size) {
  if (size > max_stack_size) throw std::invalid_argument("csp: a stack's size is at most 1024M");
  pooled_stack* stack = nullptr;
  if (size == 0 && self.spare_stacks != nullptr) {
    --self.spare_stack_count;
    stack = &pop(self.spare_stacks);
  } else {
    const std::size_t usual = default_size();
    stack = &immortal<stack_store>().take(size == 0 ? usual : whole_pages(size));
  }
  self.stacks_taken.add();
  return *stack;
}

void release_stack(thread_state& self, pooled_stack& stack) noexcept {
  self.stacks_returned.add();
  if (self.spare_stack_count == spare_stacks_per_thread || stack.usable_size != default_size() ||
      exhausted.load(std::memory_order_relaxed)) {
    return immortal<stack_store>().give(stack);
  }
  ++self.spare_stack_count;
  push(self.spare_stacks, stack);
}

}  // namespace csp::detail
