#include "parking.hpp"

#include <sparsehash/dense_hash_map>
#include <sparsehash/sparse_hash_set>

void workload() {
  google::dense_hash_map<int, int> squares;
  squares.set_empty_key(-1);
  squares.set_deleted_key(-2);
  for (int i = 0; i < 20; ++i) squares[i] = i * i;
  squares.erase(3);
  google::sparse_hash_set<int> seen;
  seen.insert(squares[7]);
  std::printf("%zu %zu\n", squares.size(), seen.count(49));
}
