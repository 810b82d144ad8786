#ifndef CSP_DETAIL_ENVIRONMENT_HPP
#define CSP_DETAIL_ENVIRONMENT_HPP

#include <atomic>
#include <cstdint>

#include <csp/detail/block.hpp>
#include <csp/detail/memory.hpp>

namespace csp::detail {

class scheduler_core;

/// What a block inherits from its parent, counted and immutable: a scheduler's root, or a table of
/// the scoped values in force, whose parent is such a root. Null is the default pool with nothing
/// bound. No table refers to another, so a block keeps nothing alive that it cannot see.
struct environment : immovable {
  std::atomic<std::uint32_t> references{1};
  /// It is a cancel_region, which stands in front of the environment and is not inherited.
  bool is_region = false;
  bool is_table = false;
  scheduler_core* home = nullptr;  ///< Null for the default pool.
  environment* parent = nullptr;
  /// Called when the last reference goes. The parent is released afterwards.
  void (*dispose)(environment&) noexcept = nullptr;
};

/// One scoped value. It is counted as an environment is, by the tables that list it.
struct binding : environment {
  const void* key = nullptr;
};

inline environment* retain(environment* shared) noexcept {
  if (shared != nullptr) shared->references.fetch_add(1, std::memory_order_relaxed);
  return shared;
}

void release(environment* shared) noexcept;

/// The environment that the running block's children inherit.
inline environment* shared_environment(const block& self) noexcept {
  return self.context != nullptr && self.context->is_region ? self.context->parent : self.context;
}

/// A new reference to an environment with the scoped values of `inherited`, on the scheduler whose
/// root is `root`. Throws std::bad_alloc.
environment* rehome(const environment* inherited, environment& root);

/// The calling block's binding with this key, or null.
binding* find_binding(const void* key) noexcept;

/// Adds a binding to the calling block's environment, in place of any other with its key.
class binding_guard : immovable {
 public:
  /// Takes over the binding's reference, also when it throws.
  explicit binding_guard(binding& added);
  ~binding_guard();

 private:
  block& owner_;
  environment* outer_;
};

}  // namespace csp::detail

#endif  // CSP_DETAIL_ENVIRONMENT_HPP
