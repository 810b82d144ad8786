// GCC binds no reference to a member of a packed class. For a const one it makes a temporary, which
// Clang's tree does not show, and which would stay on the native stack.
#pragma once

#include "analysis/parks.hpp"

namespace cspc {

bool is_packed(const clang::FieldDecl& field);

/// One whose address may be in use at a park, or null. A plain read or write needs none.
const clang::Expr* find_packed_member_kept_across_park(const clang::Stmt& code,
                                                       const park_set& parks,
                                                       const token_stream& tokens);

}  // namespace cspc
