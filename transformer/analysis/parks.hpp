// The places in one body where it may park.
#pragma once

#include "analysis/callables.hpp"
#include "syntax/token_stream.hpp"

#include <map>
#include <vector>

namespace cspc {

struct body;

/// The kinds of value, besides lambdas, whose twins a call can find.
struct callable_routes {
  /// To functions and to members.
  bool pointers = false;
  bool std_functions = false;
  bool lambda_sets = false;
  /// The call operators of named classes, whose twins share a name.
  std::vector<const body*> objects;
  /// For the first two: see `pinned_parameters_of`.
  std::uint64_t pinned_parameters = 0;
};

/// What a range-for does with its range and its iterator.
enum class loop_step : std::uint8_t { begin, end, compare, element, advance };

struct park {
  enum class kind : std::uint8_t {
    /// `take`, `put` and their kin.
    primitive,
    /// A call, by name, of functions that have twins.
    function,
    /// A call of a value: a lambda, a pointer, a `std::function`, or one of several kinds.
    callable,
    /// The next value of a range-for over a channel.
    channel_loop,
    /// Some of the steps of any other range-for.
    iterator,
    /// A call that nobody wrote, such as a constructor's. It is never lowered.
    implicit,
  };

  kind how = kind::implicit;
  /// The full-expression around it.
  span region;
  /// Where the repeated part of each loop around it begins.
  std::vector<token_index> loops;
  /// The name of a primitive, or of the standard function that is given a callable.
  llvm::StringRef operation;
  /// What a call reaches, over all instantiations.
  std::vector<const body*> callees;
  /// Other twins have the name of the callee's, so the host compiler must choose among them.
  bool chooses_a_twin = false;
  /// For an iterator: the steps that may park, which are members.
  std::map<loop_step, const body*> steps{};

  // For a callable.
  callable_use::form form = callable_use::form::direct;
  callable_routes routes{};
  /// In some instantiation its parameters are not known until its arguments have been forwarded.
  bool has_plain_callable = false;

  [[nodiscard]] bool is_call() const { return how == kind::function || how == kind::callable; }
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
