#ifndef CSP_DETAIL_ENVIRONMENT_HPP
#define CSP_DETAIL_ENVIRONMENT_HPP

#include <atomic>
#include <cstdint>

#include <csp/detail/block.hpp>
#include <csp/detail/memory.hpp>

namespace csp::detail {

class scheduler_core;

/// What a block inherits from its parent: a counted, immutable chain. The root names a scheduler,
/// and each further link binds one scoped value. Null is the default pool with nothing bound.
struct environment : immovable {
  std::atomic<std::uint32_t> references{1};
  /// It is a cancel_region, which stands in front of the chain and is not inherited.
  bool is_region = false;
  scheduler_core* home = nullptr;  ///< Null for the default pool.
  environment* parent = nullptr;
  const void* key = nullptr;
  /// Called when the last reference goes. The parent is released afterwards.
  void (*dispose)(environment&) noexcept = nullptr;
};

inline environment* retain(environment* shared) noexcept {
  if (shared != nullptr) shared->references.fetch_add(1, std::memory_order_relaxed);
  return shared;
}

void release(environment* shared) noexcept;

/// Where the running block keeps its reference to the chain that its children inherit.
inline environment*& shared_environment(block& self) noexcept {
  return self.context != nullptr && self.context->is_region ? self.context->parent : self.context;
}

/// The calling block's innermost link with this key, or null.
environment* find_binding(const void* key) noexcept;

/// Puts a link, whose reference it takes over, in front of the calling block's environment.
class binding_guard : immovable {
 public:
  explicit binding_guard(environment& link) noexcept;
  ~binding_guard();

 private:
  block& owner_;
};

}  // namespace csp::detail

#endif  // CSP_DETAIL_ENVIRONMENT_HPP
