#include <csp/detail/environment.hpp>

#include <utility>

#include "base/sanitizers.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {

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

CSP_ENTRY_POINT environment* find_binding(const void* key) noexcept {
  environment* link = this_thread().current->context;
  while (link != nullptr && link->key != key) link = link->parent;
  return link;
}

CSP_ENTRY_POINT binding_guard::binding_guard(environment& link) noexcept
    : owner_(*this_thread().current) {
  link.parent = retain(shared_environment(owner_));
  link.home = link.parent != nullptr ? link.parent->home : nullptr;
  shared_environment(owner_) = &link;
}

binding_guard::~binding_guard() {
  environment*& first = shared_environment(owner_);
  release(std::exchange(first, first->parent));
}

}  // namespace csp::detail
