// What is left as it is written because the host compiler reads other code than Clang did, or gives
// the same code another meaning.
#pragma once

#include "analysis/bailout.hpp"
#include "analysis/source_index.hpp"
#include "transform.hpp"

#include <optional>
#include <string>
#include <vector>

namespace cspc {

/// The host defines this if it takes another branch of an `#if` that the body depends on.
inline std::string dispute_macro(std::size_t body_id) {
  return "CSP_DETAIL_DISPUTED_BODY_" + std::to_string(body_id);
}

/// Nothing if each difference lies in code that lowering copies without relying on it. The body's
/// facts must be known.
std::optional<bailout> find_disputed_text(const body& subject, const source_index& code);

/// The same for one declaration, less its body.
std::optional<bailout> find_disputed_head(const clang::FunctionDecl& declaration,
                                          const source_index& code);

/// Where a machine would follow Clang's rule and the host compiler has another.
std::optional<bailout> find_disputed_meaning(const body& subject, const source_index& code,
                                             const host_rules& host);

/// The channel operators in a macro use that cspc cannot expand as the host compiler would.
std::vector<token_index> operators_in_disputed_macros(const source_index& code);

}  // namespace cspc
