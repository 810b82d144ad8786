// Lowering reuses the user's own words for a type, because many types have no name that cspc could
// print.
#pragma once

#include "rewrite/printer.hpp"

namespace cspc {

/// Prints `tokens` without attributes and without the keywords that are no part of a type.
text type_words(span tokens, printer& out, const token_stream& stream,
                llvm::ArrayRef<clang::tok::TokenKind> also_omitted = {});

/// The `alignas` and `aligned` attributes in `tokens`.
text alignment_attributes(span tokens, printer& out, const token_stream& stream);

}  // namespace cspc
