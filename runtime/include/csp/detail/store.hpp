#ifndef CSP_DETAIL_STORE_HPP
#define CSP_DETAIL_STORE_HPP

// The untyped face of a buffer that is not the built-in ring.

#include <utility>

#include <csp/detail/memory.hpp>
#include <csp/detail/waiter.hpp>

namespace csp {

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

 protected:
  struct node : detail::immovable {
    virtual ~node() = default;
    virtual void run() = 0;
    node* next = nullptr;
  };

  bool has_actions() const noexcept { return first_ != nullptr; }
  node* take_actions() noexcept { return std::exchange(first_, nullptr); }

 private:
  template <class F>
  struct action_node final : node, detail::pooled<action_node<F>> {
    explicit action_node(F from) : action(std::move(from)) {}
    void run() override { action(); }
    F action;
  };

  node* first_ = nullptr;
  node* last_ = nullptr;
};

namespace detail {

/// All but abandoned() and the destructor are called with the channel locked.
class store : immovable {
 public:
  virtual ~store() = default;

  virtual bool empty() const noexcept = 0;
  virtual bool full() const noexcept = 0;
  /// True once it wants no more input, which closes the channel.
  virtual bool done() const noexcept = 0;
  virtual void push(payload value, deferred& later) = 0;
  /// Fills `taker.value`, and gives `transferred` or `failed`.
  virtual outcome pop(waiter& taker) = 0;
  virtual void close(deferred& later) = 0;

  /// The last handle is gone. True if the channel should go too.
  virtual bool abandoned() noexcept { return true; }
};

/// Takes over `contents`, also when it throws.
channel_header* make_channel(store& contents);

}  // namespace detail
}  // namespace csp

#endif  // CSP_DETAIL_STORE_HPP
