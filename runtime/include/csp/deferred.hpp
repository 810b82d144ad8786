#ifndef CSP_DEFERRED_HPP
#define CSP_DEFERRED_HPP

#include <type_traits>
#include <utility>

#include <csp/detail/memory.hpp>

namespace csp {
namespace detail {
class after_unlock;
}

/// Work that a buffer postpones until its channel is unlocked, such as destroying a value.
class deferred : detail::immovable {
 public:
  deferred() = default;

  /// Calls `action()`, and then destroys it, on this thread once no lock is held. Actions run in
  /// the order they were added. What one throws goes to the unhandled-exception handler.
  template <class F>
  void add(F&& action) {
    node* added = new action_node<std::decay_t<F>>(std::forward<F>(action));
    (first_ == nullptr ? first_ : last_->next) = added;
    last_ = added;
  }

 private:
  friend class detail::after_unlock;

  struct node : detail::immovable {
    virtual ~node() = default;
    virtual void run() = 0;
    node* next = nullptr;
  };

  bool has_actions() const noexcept { return first_ != nullptr; }
  node* take_actions() noexcept { return std::exchange(first_, nullptr); }

  template <class F>
  struct action_node final : node, detail::pooled<action_node<F>> {
    explicit action_node(F from) : action(std::move(from)) {}
    void run() override { action(); }
    F action;
  };

  node* first_ = nullptr;
  node* last_ = nullptr;
};

}  // namespace csp

#endif  // CSP_DEFERRED_HPP
