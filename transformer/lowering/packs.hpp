// Parameter packs. A park cannot stay inside an expansion, since each element needs a state of its
// own. The sizes that this translation unit uses are known, so a body is lowered once for each.
#pragma once

#include "lowering/machine.hpp"

#include <map>
#include <string>
#include <vector>

namespace cspc {

using pack_variant = std::map<std::string, unsigned>;

/// At least one, the most specific first. Empty packs, which need no unrolling, are left out.
std::vector<pack_variant> pack_variants_of(const machine& m);

/// The constant expression that selects a variant.
text condition_for(const pack_variant& variant);

/// In the variant being lowered; 0 if the expansion stays as it is.
unsigned pack_size(const machine& m, span expansion);

/// Until the printer's current scope ends, the expansion's packs print as their `element`.
void select_element(machine& m, span expansion, unsigned element);

}  // namespace cspc
