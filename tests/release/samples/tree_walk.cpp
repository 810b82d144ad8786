// A recursive function parks like any other code, with no annotation and no change of signature.
// Here two trees of different shapes are walked into channels and compared value by value.
#include <csp/csp.hpp>
#include <initializer_list>
#include <iostream>
#include <memory>

struct node {
  int value = 0;
  std::shared_ptr<node> left;
  std::shared_ptr<node> right;
};
using tree = std::shared_ptr<node>;

tree grow(std::initializer_list<int> values) {
  tree root;
  for (int value : values) {
    tree* place = &root;
    while (*place) place = value < (*place)->value ? &(*place)->left : &(*place)->right;
    *place = std::make_shared<node>(node{value, nullptr, nullptr});
  }
  return root;
}

void walk(const tree& branch, const csp::sender<int>& out) {
  if (!branch) return;
  walk(branch->left, out);
  out >! branch->value;
  walk(branch->right, out);
}

csp::receiver<int> in_order(tree root) {
  csp::chan<int> values;
  go {
    walk(root, values);
    csp::close(values);
  };
  return values;
}

int main() {
  auto bushy = in_order(grow({5, 2, 13, 1, 3, 8, 21}));
  auto spindly = in_order(grow({21, 13, 8, 5, 3, 2, 1}));
  std::cout << "both hold";
  while (auto value = <!! bushy) {
    if (value != <!! spindly) return 1;
    std::cout << ' ' << *value;
  }
  std::cout << '\n';
}
