// The names by which separately compiled files know the same function.
#pragma once

#include "analysis/calls.hpp"

#include <clang/AST/Mangle.h>

#include <optional>
#include <string>
#include <vector>

namespace cspc {

/// Whether this is the program's one definition of a function that other files can call.
bool is_sole_definition(const clang::FunctionDecl& function);

/// The same in each file that can name it, and for all the instances of a function template.
std::string program_wide_name(const clang::NamedDecl& named);

/// Names the nodes of a `call_summary`.
class node_namer {
 public:
  explicit node_namer(clang::ASTContext& context) : context_(context), symbols_(context) {}

  /// Nothing if other files can neither call `target` nor affect what it does.
  std::optional<std::string> name_of(call_target target);

 private:
  const clang::ASTContext& context_;
  clang::ASTNameGenerator symbols_;
};

/// A symbol that a vtable may hold for a virtual function. See `entry_point` in the runtime.
struct virtual_entry {
  std::string symbol;
  std::int64_t this_offset = 0;
  std::int64_t virtual_offset = 0;
};

/// The function's own, then those of any thunks that leave the result as it is.
std::vector<virtual_entry> entries_of(const clang::FunctionDecl& function);

}  // namespace cspc
