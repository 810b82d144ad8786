#include "block/environment.hpp"

#include <memory>
#include <new>
#include <utility>

#include "base/sanitizers.hpp"
#include "block/cancellation.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {
namespace {

/// Its bindings, one for each key, follow it in memory.
struct binding_table final : environment {
  /// Null if `source` binds nothing.
  static const binding_table* of(const environment* source) noexcept {
    return source != nullptr && source->is_table ? static_cast<const binding_table*>(source)
                                                 : nullptr;
  }

  /// A table on `root` with the bindings of `source`, and `added` if that is not null.
  static binding_table* copy(const binding_table* source, environment* root, binding* added) {
    const std::size_t room = (source != nullptr ? source->size : 0) + (added != nullptr ? 1 : 0);
    auto* made = new (allocate(bytes_for(room), alignof(binding_table))) binding_table;
    made->room = room;
    made->is_table = true;
    made->parent = retain(root);
    made->home = root != nullptr ? root->home : nullptr;
    made->dispose = &free;
    if (added != nullptr) made->append(*added);
    if (source == nullptr) return made;
    for (binding* const each : *source) {
      if (added == nullptr || each->key != added->key) made->append(*each);
    }
    return made;
  }

  static void free(environment& unused) noexcept {
    auto& table = static_cast<binding_table&>(unused);
    for (binding* const each : table) release(each);
    deallocate(&table, bytes_for(table.room), alignof(binding_table));
  }

  static std::size_t bytes_for(std::size_t count) noexcept {
    return sizeof(binding_table) + count * sizeof(void*);
  }

  void append(binding& added) noexcept {
    retain(&added);
    reinterpret_cast<binding**>(this + 1)[size++] = &added;
  }

  binding* const* begin() const noexcept { return reinterpret_cast<binding* const*>(this + 1); }
  binding* const* end() const noexcept { return begin() + size; }

  std::size_t size = 0;
  std::size_t room = 0;
};

/// Gives the one that it replaces, which no canceller reads any more.
environment* exchange_shared_environment(block& self, environment* shared) noexcept {
  if (cancel_region* const region = region_of(self)) return std::exchange(region->parent, shared);
  environment* const replaced = self.context;
  set_context(self, shared);
  if (may_have_canceller(self)) await_cancellers(self);
  return replaced;
}

}  // namespace

void release(environment* shared) noexcept {
  while (shared != nullptr) {
    annotate_release(&shared->references);
    if (shared->references.fetch_sub(1, std::memory_order_acq_rel) != 1) return;
    annotate_acquire(&shared->references);
    environment* parent = shared->parent;
    shared->dispose(*shared);
    shared = parent;
  }
}

environment* rehome(const environment* inherited, environment& root) {
  environment* const named = root.home != nullptr ? &root : nullptr;
  const binding_table* const table = binding_table::of(inherited);
  return table != nullptr ? binding_table::copy(table, named, nullptr) : retain(named);
}

binding* find_binding(const block& subject, const void* key) noexcept {
  const environment* own = subject.context;
  if (own != nullptr && own->is_region) own = own->parent;
  if (const binding_table* const table = binding_table::of(own)) {
    for (binding* const each : *table) {
      if (each->key == key) return each;
    }
  }
  return nullptr;
}

CSP_ENTRY_POINT binding* find_binding(const void* key) noexcept {
  return find_binding(*this_thread().current, key);
}

CSP_ENTRY_POINT binding_guard::binding_guard(binding& added)
    : owner_(*this_thread().current), outer_(shared_environment(owner_)) {
  const std::unique_ptr<environment, void (*)(environment*)> taken_over(&added, &release);
  const binding_table* const table = binding_table::of(outer_);
  exchange_shared_environment(
      owner_, binding_table::copy(table, table != nullptr ? table->parent : outer_, &added));
}

binding_guard::~binding_guard() { release(exchange_shared_environment(owner_, outer_)); }

}  // namespace csp::detail
