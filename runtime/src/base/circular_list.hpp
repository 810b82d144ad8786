#ifndef CSP_SRC_BASE_CIRCULAR_LIST_HPP
#define CSP_SRC_BASE_CIRCULAR_LIST_HPP

#include "base/platform.hpp"

namespace csp::detail {

/// The runtime's intrusive list, linked in a circle through the nodes' `next` and `previous`.
/// `Head` holds the pointer to the first.
template <class Node, class Head = Node*>
class circular_list {
 public:
  bool empty() const noexcept { return front() == nullptr; }
  Node* front() const noexcept { return first_; }
  /// The list must not be empty.
  Node& back() const noexcept { return *front()->previous; }

  void push_back(Node& added) noexcept {
    Node* first = front();
    if (CSP_LIKELY(first == nullptr)) {
      first_ = added.next = added.previous = &added;
      return;
    }
    added.next = first;
    added.previous = first->previous;
    first->previous->next = &added;
    first->previous = &added;
  }

  void push_front(Node& added) noexcept {
    push_back(added);
    first_ = &added;
  }

  void remove(Node& removed) noexcept {
    if (CSP_LIKELY(removed.next == &removed)) {
      first_ = nullptr;
      return;
    }
    removed.previous->next = removed.next;
    removed.next->previous = removed.previous;
    if (front() == &removed) first_ = removed.next;
  }

  /// Null if no node passes the test.
  template <class Test>
  Node* find_if(Test test) const {
    for (Node* at = front(); at != nullptr; at = at->next != front() ? at->next : nullptr) {
      if (test(*at)) return at;
    }
    return nullptr;
  }

  /// `visit` must leave the list as it is.
  template <class Visit>
  void for_each(Visit visit) const {
    find_if([&visit](Node& each) { return visit(each), false; });
  }

 protected:
  Head first_{nullptr};
};

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_CIRCULAR_LIST_HPP
