// Finds the channel handles that a body only uses, so that a copy of one is as good as the
// original.
#pragma once

#include "analysis/body.hpp"

namespace cspc {

/// Sets `variable::may_be_reseated` from one instantiation's code.
void note_changed_handles(const clang::Stmt& code, const token_stream& tokens, facts& found);

/// Whether `declared` is a `chan`, `sender` or `receiver` that holds one channel for all its life,
/// in every instantiation of the body that these facts are about.
bool is_constant_handle(const clang::Decl& declared, const facts& known,
                        const token_stream& tokens);

}  // namespace cspc
