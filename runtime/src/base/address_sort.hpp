#ifndef CSP_SRC_BASE_ADDRESS_SORT_HPP
#define CSP_SRC_BASE_ADDRESS_SORT_HPP

#include <functional>
#include <utility>

namespace csp::detail {

/// Sorts a list that is linked through `next` by address, without allocating.
template <class Node>
Node* sorted_by_address(Node* list) noexcept {
  if (list == nullptr || list->next == nullptr) return list;
  Node* halves[2] = {nullptr, nullptr};
  for (int side = 0; list != nullptr; side = 1 - side) {
    Node* moved = std::exchange(list, list->next);
    moved->next = std::exchange(halves[side], moved);
  }
  Node* left = sorted_by_address(halves[0]);
  Node* right = sorted_by_address(halves[1]);
  Node** end = &list;
  while (left != nullptr && right != nullptr) {
    Node*& lower = std::less<>()(left, right) ? left : right;
    *end = std::exchange(lower, lower->next);
    end = &(*end)->next;
  }
  *end = left != nullptr ? left : right;
  return list;
}

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_ADDRESS_SORT_HPP
