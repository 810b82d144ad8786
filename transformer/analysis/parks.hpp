// The places in one body where it may park.
#pragma once

#include "syntax/token_stream.hpp"

#include <map>
#include <vector>

namespace cspc {

struct body;

struct park {
  enum class kind : std::uint8_t {
    /// `take`, `put` and their kin.
    primitive,
    /// A call, by name, of functions that have twins.
    function,
    /// A call of an object, which in some instantiation is a lambda that parks.
    callable,
    /// A call through a pointer or reference to a function, whose twin is found at run time.
    pointer,
    /// The next value of a range-for over a channel.
    channel_loop,
    /// A call that nobody wrote, such as a constructor's. It is never lowered.
    implicit,
  };

  kind how = kind::implicit;
  /// The full-expression around it.
  span region;
  /// Where the repeated part of each loop around it begins.
  std::vector<token_index> loops;
  /// The name of a primitive.
  llvm::StringRef operation;
  /// What a call reaches, over all instantiations.
  std::vector<const body*> callees;
  /// Other twins have the name of the callee's, so the host compiler must choose among them.
  bool chooses_a_twin = false;
  /// In some instantiation the callable is no lowered lambda.
  bool has_plain_callable = false;
  /// For a pointer: see `pinned_parameters_of`.
  std::uint64_t pinned_parameters = 0;

  [[nodiscard]] bool is_call() const {
    return how == kind::function || how == kind::callable || how == kind::pointer;
  }
};

/// Parks by their tokens.
struct park_set {
  std::map<span, park> sites;

  [[nodiscard]] const park* at(span tokens) const {
    const auto found = sites.find(tokens);
    return found == sites.end() ? nullptr : &found->second;
  }

  [[nodiscard]] const park* first_in(span tokens) const {
    if (!tokens.valid()) return nullptr;
    const auto found = sites.lower_bound(tokens);
    return found != sites.end() && found->first.begin < tokens.end ? &found->second : nullptr;
  }

  [[nodiscard]] bool any_in(span tokens) const { return first_in(tokens) != nullptr; }

  void erase_in(span tokens) {
    sites.erase(sites.lower_bound(tokens), sites.lower_bound({tokens.end, no_token}));
  }
};

}  // namespace cspc
