#include "memory/memory_pool.hpp"

#include <algorithm>
#include <new>
#include <utility>

#include <csp/detail/memory.hpp>

#include "base/circular_list.hpp"
#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "base/sanitizers.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {
namespace {

/// Objects lie at multiples of their size from an aligned base, so a size that is a multiple of the
/// alignment is aligned. Sanitizers must see every allocation.
bool is_pooled(std::size_t rounded_size, std::size_t alignment) noexcept {
  return rounded_size <= pooled_limit && alignment <= cache_line && !under_sanitizer();
}

[[gnu::noinline]] void refill(free_list& list, arena kind, std::size_t size_class) {
  list.objects = list.spare_batch != nullptr ? std::exchange(list.spare_batch, nullptr)
                                             : take_batch(kind, size_class);
  list.length = batch_length;
}

[[gnu::noinline]] void spill(free_list& list, arena kind, std::size_t size_class) noexcept {
  if (list.spare_batch != nullptr) give_batch(kind, size_class, list.spare_batch);
  list.spare_batch = std::exchange(list.objects, nullptr);
  list.length = 0;
}

CSP_INLINE free_list& list_for(thread_state& self, arena kind, std::size_t size) noexcept {
  return self.memory.lists[static_cast<int>(kind)][class_of(size)];
}

CSP_INLINE void* take_object(arena kind, std::size_t size) {
  free_list& list = list_for(this_thread(), kind, size);
  if (CSP_UNLIKELY(list.objects == nullptr)) refill(list, kind, class_of(size));
  return list.pop();
}

CSP_INLINE void give_object(arena kind, void* memory, std::size_t size) noexcept {
  free_list& list = list_for(this_thread(), kind, size);
  if (CSP_UNLIKELY(list.length == batch_length)) spill(list, kind, class_of(size));
  list.push(memory);
}

/// The blocks that no slab holds. Each is preceded by its entry.
class unpooled_blocks {
 public:
  block* add(const block_type& type) {
    const std::size_t offset = round_up(sizeof(entry), type.alignment);
    char* memory = static_cast<char*>(allocate_from_heap(offset + type.size, type.alignment));
    auto* added = new (memory + offset) block;
    const mutex_guard guard(lock_);
    entries_.push_back(*new (entry_of(*added)) entry);
    return added;
  }

  void remove(block& removed, const block_type& type) noexcept {
    {
      const mutex_guard guard(lock_);
      entries_.remove(*entry_of(removed));
    }
    const std::size_t offset = round_up(sizeof(entry), type.alignment);
    return_to_heap(reinterpret_cast<char*>(&removed) - offset, type.alignment);
  }

  void for_each(void (*visit)(block&, void*), void* argument) {
    const mutex_guard guard(lock_);
    entries_.for_each([=](entry& each) { visit(*reinterpret_cast<block*>(&each + 1), argument); });
  }

 private:
  struct entry {
    entry* next;
    entry* previous;
  };

  static entry* entry_of(block& owner) noexcept { return reinterpret_cast<entry*>(&owner) - 1; }

  mutex lock_{lock_rank::unpooled_blocks};
  circular_list<entry> entries_ CSP_GUARDED_BY(lock_);
};

CSP_INLINE block& described(block& fresh, const block_type& type, packed_site where) noexcept {
  fresh.type = &type;
  fresh.flags.store(static_cast<std::uint8_t>(process_generation << generation_shift),
                    std::memory_order_relaxed);
  fresh.start.store(where, std::memory_order_relaxed);
  return fresh;
}

[[gnu::noinline]] block& allocate_block_slow(const block_type& type, packed_site where) {
  return described(is_pooled(type.size, type.alignment)
                       ? *new (take_object(arena::blocks, type.size)) block
                       : *per_process<unpooled_blocks>().add(type),
                   type, where);
}

}  // namespace

CSP_ENTRY_POINT void* allocate_slow(std::size_t size, std::size_t alignment) {
  if (size > pooled_limit) return allocate_from_heap(size, alignment);
  const std::size_t rounded = round_up(std::max<std::size_t>(size, 1), alignment);
  if (is_pooled(rounded, alignment)) return take_object(arena::data, rounded);
  return allocate_from_heap(size, alignment);
}

CSP_ENTRY_POINT void deallocate_slow(void* memory, std::size_t size,
                                     std::size_t alignment) noexcept {
  if (size > pooled_limit) return return_to_heap(memory, alignment);
  const std::size_t rounded = round_up(std::max<std::size_t>(size, 1), alignment);
  if (is_pooled(rounded, alignment)) return give_object(arena::data, memory, rounded);
  return_to_heap(memory, alignment);
}

CSP_ENTRY_POINT void* allocate(std::size_t size, std::size_t alignment) {
  return allocate_fast(size, alignment);
}

CSP_ENTRY_POINT void deallocate(void* memory, std::size_t size, std::size_t alignment) noexcept {
  deallocate_fast(memory, size, alignment);
}

CSP_ENTRY_POINT block& allocate_block(const block_type& type, packed_site where) {
  thread_state* const self = cached_state();
  if (CSP_UNLIKELY(self == nullptr)) return allocate_block_slow(type, where);
  free_list& list = self->memory.small_list_for(type);
  if (CSP_UNLIKELY(list.objects == nullptr)) return allocate_block_slow(type, where);
  return described(*new (list.pop()) block, type, where);
}

CSP_ENTRY_POINT void deallocate_block(block& unstarted) noexcept {
  const block_type& type = *unstarted.type;
  unstarted.claim.store(claim_state::finished, std::memory_order_relaxed);
  if (is_pooled(type.size, type.alignment)) {
    give_object(arena::blocks, &unstarted, type.size);
  } else {
    per_process<unpooled_blocks>().remove(unstarted, type);
  }
}

void release_cached_objects(thread_state& self) noexcept {
  for (const arena kind : {arena::data, arena::blocks}) {
    for (std::size_t size_class = 0; size_class < size_class_count; ++size_class) {
      const free_list list =
          std::exchange(self.memory.lists[static_cast<int>(kind)][size_class], {});
      if (list.spare_batch != nullptr) give_batch(kind, size_class, list.spare_batch);
      if (list.objects != nullptr) give_objects(kind, size_class, list.objects);
    }
  }
}

void for_each_block(void (*visit)(block&, void*), void* argument) {
  for_each_block_object(visit, argument);
  per_process<unpooled_blocks>().for_each(visit, argument);
}

}  // namespace csp::detail
