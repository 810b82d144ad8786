#pragma once

#include "analysis/source_index.hpp"
#include "transform.hpp"

#include <map>
#include <string>

namespace cspc {

/// The size of each parameter pack that is unrolled, by its name.
using pack_sizes = std::map<std::string, unsigned>;

/// All that the plan of an expression may depend on.
struct body_view {
  const clang::ASTContext& context;
  const source_index& code;
  const token_stream& tokens;
  const facts& known;
  /// The parks that are to be lowered.
  const park_set& parks;
  const pack_sizes& packs;
  argument_order arguments;
  /// See `host_rules`.
  bool finds_place_before_call;

  [[nodiscard]] bool is_braced(span at) const { return tokens.is(at.begin, clang::tok::l_brace); }
};

}  // namespace cspc
