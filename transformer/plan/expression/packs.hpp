// Parameter packs. A park cannot stay inside an expansion, since each element needs a state of its
// own. The sizes that this translation unit uses are known, so a body is lowered once for each.
#pragma once

#include "plan/body_view.hpp"

#include <string>
#include <utility>
#include <vector>

namespace cspc {

/// At least one, the most specific first. Empty packs, which need no unrolling, are left out.
std::vector<pack_sizes> pack_sizes_of(const body& source, const park_set& parks,
                                      const source_index& code);

/// The packs that `expansion` itself expands, rather than an expansion inside it.
std::vector<std::pair<token_index, const clang::NamedDecl*>> packs_in(span expansion,
                                                                      const source_index& code);

/// The name of the first of them, or nothing.
std::string first_pack_in(span expansion, const source_index& code);

/// False if it expands a pack whose elements generated code cannot name one by one.
bool can_unroll(span expansion, const source_index& code);

/// 0 if the expansion stays as it is.
unsigned pack_size(const body_view& view, span expansion);

}  // namespace cspc
