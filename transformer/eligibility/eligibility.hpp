// Whether a body can become a machine, and whether a machine can call it.
#pragma once

#include "analysis/call_graph.hpp"
#include "analysis/source_index.hpp"
#include "eligibility/type_identity.hpp"
#include "transform.hpp"

#include <map>
#include <optional>
#include <set>
#include <variant>

namespace cspc {

class eligibility {
 public:
  eligibility(const source_index& code, const call_graph& graph, const options& settings)
      : code_(code),
        graph_(graph),
        settings_(settings),
        budget_(settings.strict ? std::nullopt : settings.lowering_budget) {}

  /// Finds the body's facts, unless it is nested too deeply for that.
  [[nodiscard]] std::optional<bailout> bailout_to_block(body& subject) const;

  /// The body through which a machine could call `target` at `place`, or why there is none.
  std::variant<const body*, bailout> callee_for(call_target target, clang::SourceLocation place);

  /// The body whose twin could be published for virtual calls and calls from other files.
  std::variant<const body*, bailout> published_body_of(const clang::FunctionDecl& definition);

  /// Whether a call of the function by its name may reach another module's definition.
  [[nodiscard]] bool may_be_replaced(const body& subject) const;

  /// Whether a lambda that `callee_for` gave must also be kept as written, for plain calls.
  [[nodiscard]] bool keeps_plain_body(const body& lambda);

  /// Whether plain calls of such a lambda would move nothing once more.
  bool has_exact_plain_calls(const body& lambda);

 private:
  [[nodiscard]] std::optional<reason> special_member_that_parks_for(call_target target,
                                                                    const body& callee) const;
  const std::optional<bailout>& bailout_to_callee(body& subject);
  [[nodiscard]] std::optional<bailout> bailout_to_plain_calls(const body& lambda);
  std::variant<const body*, bailout> dispatcher_for(const clang::FunctionDecl& function);
  bool can_have_two_bodies(const body& lambda);
  bool wrapper_would_win_overloads(const body& lambda);
  bool wrapper_would_refuse_a_call(const body& lambda);
  bool identity_shows(const body& subject);
  [[nodiscard]] bool exceeds_budget(call_target target) const;
  [[nodiscard]] bool is_called_from_plain_code(const clang::FunctionDecl& lambda) const;

  const source_index& code_;
  const call_graph& graph_;
  const options& settings_;
  std::optional<std::size_t> budget_;
  /// Found when first needed.
  std::optional<identity_uses> identities_;
  std::optional<std::set<const body*>> inherited_lambdas_;
  std::optional<std::set<const body*>> unforwardable_;
  std::map<const body*, std::optional<bailout>> callee_bailouts_;
  /// By the token of the name.
  std::map<token_index, body> dispatchers_;
};

}  // namespace cspc
