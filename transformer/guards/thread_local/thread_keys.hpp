// A key of `pthread_getspecific` or `tss_get`, or a `boost::thread_specific_ptr`, counts as a
// thread_local pointer.
#pragma once

#include <clang/AST/Expr.h>

#include <optional>

namespace cspc {

struct key_access {
  /// A declaration that stands for the key, and is the same at each of its accesses.
  const clang::VarDecl* variable;
  /// What the call stores, or null if it reads.
  const clang::Expr* value;
  /// False if `variable` stands for several keys, such as a member of each object of a class.
  bool is_one_key;
};

std::optional<key_access> key_access_at(const clang::Stmt& node);

}  // namespace cspc
