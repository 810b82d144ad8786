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
#include <vector>

#include "base/mutex.hpp"
#include "base/sanitizers.hpp"
#include "base/settings.hpp"

namespace csp::detail {
namespace {

constexpr std::size_t least_chunk = std::size_t{8} << 20;
constexpr std::size_t largest_chunk = std::size_t{128} << 20;
/// LeakSanitizer reads all that it is shown, so it is shown more only of a stack that parks deeper.
constexpr std::size_t least_leak_checked_size = std::size_t{64} << 10;
constexpr unsigned spare_stacks_per_thread = 128;
/// Free stacks beyond this many give their memory back.
constexpr std::size_t warm_stack_limit = 1024;
/// MADV_GUARD_INSTALL, from Linux 6.13: a guard that does not split the mapping.
constexpr int advise_guard = 102;

[[noreturn]] void throw_no_stack(int error, const std::string& cause) {
  throw std::system_error(error, std::generic_category(), "csp: no stack for a block: " + cause);
}

void* map_for_stacks(std::size_t bytes) noexcept {
  void* mapping = mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
  if (mapping != MAP_FAILED) madvise(mapping, bytes, MADV_NOHUGEPAGE);
  return mapping;
}

void install_guard(char* guard) {
  if (madvise(guard, guard_size, advise_guard) == 0) return;
  if (mprotect(guard, guard_size, PROT_NONE) == 0) return;
  const int error = errno;
  throw_no_stack(error, "each stack takes two mappings, and vm.max_map_count is " +
                            first_line_of("/proc/sys/vm/max_map_count") +
                            "; raise it, or use Linux 6.13 or later");
}

/// The last attempt to map stacks failed. Threads then keep no spares, which only they could use.
std::atomic<bool> exhausted{false};

/// The free stacks of one size.
struct stack_shelf {
  pooled_stack* warm = nullptr;
  pooled_stack* cold = nullptr;
  std::size_t warm_count = 0;
  std::size_t mapped_bytes = 0;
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

  std::unordered_set<const block*> holders() {
    std::unordered_set<const block*> found;
    const mutex_guard guard(lock_);
    for (const chunk* at = chunks_.get(); at != nullptr; at = at->older.get()) {
      for (const pooled_stack& stack : at->stacks) {
        if (const block* owner = stack.owner.load(std::memory_order_relaxed)) found.insert(owner);
      }
    }
    return found;
  }

 private:
  struct chunk {
    std::vector<pooled_stack> stacks;
    std::unique_ptr<chunk> older;
  };

  /// Chunks of large stacks start small, since address space may be limited.
  void map_chunk(stack_shelf& shelf, std::size_t size) CSP_REQUIRES(lock_) {
    const std::size_t stride = guard_size + size;
    const std::size_t bytes = std::clamp(shelf.mapped_bytes / 4, least_chunk, largest_chunk);
    std::size_t count = std::max<std::size_t>(bytes / stride, 1);
    void* mapping = map_for_stacks(stride * count);
    if (mapping == MAP_FAILED && count > 1) mapping = map_for_stacks(stride * (count = 1));
    if (mapping == MAP_FAILED) {
      throw_no_stack(errno, "out of address space (ulimit -v) or of mappings (vm.max_map_count)");
    }
    std::unique_ptr<chunk> added;
    try {
      added = std::make_unique<chunk>(chunk{std::vector<pooled_stack>(count), nullptr});
      for (std::size_t i = 0; i < count; ++i) {
        char* guard = static_cast<char*>(mapping) + i * stride;
        install_guard(guard);
        added->stacks[i].bottom = guard + guard_size;
        added->stacks[i].usable_size = size;
      }
    } catch (...) {
      munmap(mapping, stride * count);
      throw;
    }
    for (pooled_stack& stack : added->stacks) {
      show_to_leak_checker(stack, least_leak_checked_size);
      push(shelf.cold, stack);
    }
    shelf.mapped_bytes += stride * count;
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

/// A machine has as much stack as a thread of its own would give it.
std::size_t usual_size(stack_kind kind) {
  const std::size_t configured = settings_in_use().stack_size;
  if (kind == stack_kind::block) return whole_pages(configured);
  return whole_pages(std::clamp(default_thread_stack_size(), configured, max_stack_size));
}

pooled_stack& take_from_store(stack_kind kind, std::size_t size) {
  const std::size_t usual = usual_size(kind);
  pooled_stack& stack = immortal<stack_store>().take(size == 0 ? usual : whole_pages(size));
  stack.kind = kind;
  stack.is_usual_size = stack.usable_size == usual;
  return stack;
}

pooled_stack& take_spare(spare_stacks& spares) noexcept {
  --spares.count;
  return pop(spares.first);
}

void add_spare(spare_stacks& spares, pooled_stack& stack) noexcept {
  ++spares.count;
  push(spares.first, stack);
}

}  // namespace

pooled_stack& acquire_block_stack(thread_state& self, std::size_t size) {
  if (size > max_stack_size) throw std::invalid_argument("csp: a stack's size is at most 1024M");
  spare_stacks& spares = self.spares_of(stack_kind::block);
  if (size == 0 && spares.first != nullptr) return take_spare(spares);
  return take_from_store(stack_kind::block, size);
}

void add_spare_machine_stack(thread_state& self) {
  add_spare(self.spares_of(stack_kind::machine), take_from_store(stack_kind::machine, 0));
}

pooled_stack& acquire_machine_stack(thread_state& self) {
  reserve_machine_stack(self);
  return take_spare(self.spares_of(stack_kind::machine));
}

void release_stack(thread_state& self, pooled_stack& stack) noexcept {
  stack.owner.store(nullptr, std::memory_order_relaxed);
  spare_stacks& spares = self.spares_of(stack.kind);
  if (spares.count == spare_stacks_per_thread || !stack.is_usual_size ||
      exhausted.load(std::memory_order_relaxed)) {
    return immortal<stack_store>().give(stack);
  }
  add_spare(spares, stack);
}

void show_to_leak_checker(pooled_stack& stack, std::size_t depth) noexcept {
  if (&__lsan_register_root_region == nullptr || depth <= stack.leak_checked_size) return;
  const std::size_t wanted =
      std::min(std::max(depth, 2 * stack.leak_checked_size), stack.usable_size);
  __lsan_register_root_region(stack.bottom + stack.usable_size - wanted,
                              wanted - std::exchange(stack.leak_checked_size, wanted));
}

std::unordered_set<const block*> blocks_holding_stacks() {
  return immortal<stack_store>().holders();
}

}  // namespace csp::detail
