// A call from one machine to another: the arguments go into the caller's frame, the callee's twin
// makes a frame that refers to them, and the result is constructed where the caller wants it.
#include "analysis/types.hpp"
#include "lowering/expression.hpp"
#include "lowering/twin_names.hpp"

namespace cspc {

using llvm::dyn_cast;
using llvm::isa;

struct expression::argument {
  const operand* source;
  /// Evaluates it, once.
  text code;
  /// Has its type and value category, for code that is never run.
  text type_only;
  /// It has no type of its own: a braced list, the name of a function, or a null pointer constant.
  bool is_untyped = false;
  /// It is an object that a slot holds, and that needs no conversion.
  bool is_the_parameter = false;
};

namespace {

const clang::CallExpr& call_in(const occurrence& each) {
  return *llvm::cast<clang::CallExpr>(each.written);
}

bool is_member_operator(const occurrence& each) {
  return isa<clang::CXXOperatorCallExpr>(each.written) &&
         isa<clang::CXXMethodDecl>(call_in(each).getDirectCallee());
}

/// Every argument reaches the twin just as it would reach the function, and none is converted to a
/// temporary. Then no probe and no slots are needed.
bool passes_arguments_as_they_are(const machine& m, const park& site,
                                  llvm::ArrayRef<operand> arguments) {
  if (site.how != park::kind::function || site.callees.front()->shares_name ||
      llvm::any_of(site.callees.front()->function->parameters(),
                   [](const auto* each) { return is_kept_by_caller(*each); })) {
    return false;
  }
  return llvm::none_of(arguments, [&](const operand& each) {
    return m.is_braced(each.node.tokens) ||
           m.any(each.node.tokens, &occurrence::converted_temporary);
  });
}

bool uses_kept_default(const occurrence& each) {
  return llvm::any_of(call_in(each).arguments(), [](const clang::Expr* given) {
    return isa<clang::CXXDefaultArgExpr>(given->IgnoreImplicit());
  });
}

/// In this instantiation the callee is no lambda that parks, so its arguments are forwarded to it.
bool calls_plain_callable(const machine& m, const occurrence& each) {
  const clang::FunctionDecl* const callee = call_in(each).getDirectCallee();
  const body* const written = callee != nullptr ? m.whole.code.body_of(*callee) : nullptr;
  return written == nullptr || written->lambda == nullptr || !written->is_helper;
}

/// Puts `name` in place of the function's. What a using-declaration found must now be looked up in
/// its own namespace, or in a base that may be dependent.
replacement renamed(const machine& m, const clang::Expr& callee, const std::string& name,
                    const std::string& qualified) {
  if (const auto* const member = dyn_cast<clang::MemberExpr>(&callee)) {
    const bool needs_this = isa<clang::UsingShadowDecl>(member->getFoundDecl().getDecl()) &&
                            member->isImplicitAccess() && !member->hasQualifier();
    const char* const through_this =
        member->hasExplicitTemplateArgs() ? "this->template " : "this->";
    return {only(m.tokens.index_of(member->getMemberLoc())),
            cat(needs_this ? through_this : "", name)};
  }
  const auto& reference = llvm::cast<clang::DeclRefExpr>(callee);
  const token_index at = m.tokens.index_of(reference.getLocation());
  const clang::NamedDecl& found = *reference.getFoundDecl();
  if (!isa<clang::UsingShadowDecl>(found)) return {only(at), name};
  const auto* const owner = dyn_cast<clang::CXXRecordDecl>(found.getDeclContext());
  if (owner == nullptr) return {{m.tokens.index_of(reference.getBeginLoc()), at + 1}, qualified};
  return {only(at), reference.hasQualifier() ? text(name) : cat(owner->getName(), "::", name)};
}

/// What stands before the arguments when the call goes to `name`, a twin or a probe.
text callee_named(machine& m, const occurrence& node, const park& site, const std::string& name,
                  llvm::ArrayRef<replacement> object) {
  const occurrence& first = m.known.at(node.tokens).front();
  const clang::FunctionDecl& function = *site.callees.front()->function;
  // A hidden friend, or a function declared after a template that calls it, is found only by ADL.
  const bool can_qualify =
      !site.callees.front()->shares_name && llvm::any_of(function.redecls(), [&](const auto* each) {
        return each->getFriendObjectKind() == clang::Decl::FOK_None &&
               m.tokens.manager().isBeforeInTranslationUnit(each->getLocation(),
                                                            m.tokens.location(node.tokens.begin));
      });
  const std::string qualified = (can_qualify ? qualifier_of(function) : "") + name;
  const token_index open = arguments_open(m, node);
  if (is_member_operator(first)) {
    return cat(
        "(",
        open != no_token ? m.out.print({node.tokens.begin, open}, object) : object.front().code,
        ").", name);
  }
  if (isa<clang::CXXOperatorCallExpr>(first.written)) return qualified;

  std::vector<replacement> edits = object.vec();
  edits.push_back(renamed(m, *call_in(first).getCallee()->IgnoreParenImpCasts(), name, qualified));
  return m.out.print({node.tokens.begin, open}, edits);
}

}  // namespace

expression::argument expression::lower_braced_argument(const operand& given, bool before_a_park) {
  const occurrence& node = given.node;
  if (m_.any(node.tokens, [](const occurrence& each) { return each.type()->isArrayType(); }))
    fail(node, "a braced list for a reference to an array is not lowered");
  const bool is_made_now = needs_destination(node) ||
                           (before_a_park && m_.known.lists.count(node.tokens) == 0 &&
                            m_.any(node.tokens, [](const occurrence& each) {
                              return each.written->isPRValue() && has_observable_move(each.type());
                            }));
  if (!is_made_now) {
    std::optional<text> list = list_in_frame(node, true, m_.known.at(node.tokens).empty());
    const text code = list ? std::move(*list) : rebuild(node, true, before_a_park);
    return {&given, code, code, true};
  }
  const std::optional<text> type = common_name(node.tokens, std::mem_fn(&occurrence::type));
  if (!type) return {&given, fail(node, "the type of this braced list has no name"), {}};
  residue result = evaluate_anywhere(node, true);
  if (result.slot.empty())
    result.slot = steps_.keep(steps_.declare_maker(*type, std::move(result.code)), needs_of(node));
  return {&given, result.slot + ".get()", result.slot + ".as_written()", false, true};
}

expression::argument expression::lower_argument(const operand& given, bool before_a_park,
                                                bool is_forwarded) {
  const occurrence& node = given.node;
  argument lowered{&given, {}, {}};
  if (m_.is_braced(node.tokens)) {
    return lower_braced_argument(given, before_a_park);
  }
  if (is_stable(node) && !m_.any(node.tokens, &occurrence::materialised)) {
    lowered.code = as_argument(given, m_.out.print(node.tokens));
    lowered.is_untyped =
        m_.any(node.tokens, [](const occurrence& each) { return function_name_in(*each.written); });
  } else {
    residue result = evaluate_anywhere(node, true);
    const bool converts_now =
        before_a_park && !is_forwarded && !cannot_move(node) &&
        m_.all(node.tokens, [](const occurrence& each) {
          return each.converted && each.whole->getType()->isRecordType() &&
                 (each.whole->isPRValue() || each.converted_temporary != nullptr);
        });
    if (const auto slot = converts_now ? convert_now(node, result) : std::nullopt) {
      return {&given, *slot + ".get()", *slot + ".as_written()", false, true};
    }
    if (before_a_park) result = hold_as_is(node, std::move(result));
    if (!result.slot.empty()) {
      lowered.is_the_parameter = m_.all(node.tokens, [](const occurrence& each) {
        return each.type()->isRecordType() && each.written->isPRValue() && !each.converted;
      });
      if (!lowered.is_the_parameter && cannot_move(node))
        fail(node, "this value would have to be moved out of the frame");
      return {&given, std::move(result.code), result.slot + ".as_written()", false,
              lowered.is_the_parameter};
    }
    const bool is_bit_field = m_.any(
        node.tokens, [](const occurrence& each) { return each.written->refersToBitField(); });
    const std::string made_by = is_bit_field ? steps_.declare_maker("auto", std::move(result.code))
                                             : steps_.declare_maker(std::move(result.code));
    // What a converted argument refers to must live as long as the parameter.
    const bool is_source = m_.any(
        node.tokens, [](const occurrence& each) { return each.materialised && each.converted; });
    return {&given, is_source ? spill(made_by, needs_of(node)) : made_by + "()", made_by + "()"};
  }
  lowered.type_only = lowered.code;
  return lowered;
}

text expression::pass(const argument& given, const std::string& signature, std::size_t index) {
  const text position = cat(signature, ", ", index);
  if (given.is_the_parameter) return cat("csp_m::pass<", position, ">(", given.code, ")");
  const text type = cat("csp_m::argument<", position,
                        given.is_untyped ? text() : cat(", decltype((", given.code, "))"), ">");
  const span tokens = given.source->node.tokens;
  const bool destructor = !m_.all(tokens, [](const occurrence& each) {
    return !has_destructor(each.type()) && !has_destructor(each.whole->getType());
  });
  return cat("csp_m::pass<", position, ">(",
             steps_.keep(steps_.declare_maker(type, given.code), {destructor}), ".get())");
}

expression::residue expression::call(const occurrence& node, const park& site,
                                     const destination* target) {
  std::vector<operand> operands = operands_of(m_, node);
  const bool is_named = site.how == park::kind::function;
  // An empty pack gives no argument. In a template, the function's name may look like an operand.
  llvm::erase_if(operands, [&](const operand& each) {
    return isa<clang::PackExpansionExpr>(each.node.written) ||
           (isa<clang::DependentScopeDeclRefExpr>(each.node.written) &&
            m_.known.at(each.node.tokens).empty());
  });
  if (is_named &&
      m_.any(node.tokens, is_member_operator) != m_.all(node.tokens, is_member_operator)) {
    return {fail(node, "this operator is a member in only some instantiations"), {}};
  }
  const bool is_forwarded = !is_named && m_.any(node.tokens, [&](const occurrence& each) {
    return calls_plain_callable(m_, each);
  });
  if (is_forwarded && llvm::any_of(operands, [&](const operand& each) {
        return m_.is_braced(each.node.tokens) || cannot_move(each.node);
      })) {
    return {fail(node,
                 "it calls a lambda that parks in only some instantiations, with an argument that "
                 "cannot be forwarded"),
            {}};
  }
  const token_index open = arguments_open(m_, node);
  const std::size_t object_count =
      open != no_token
          ? static_cast<std::size_t>(llvm::count_if(
                operands, [&](const operand& each) { return each.extent().begin < open; }))
          : static_cast<std::size_t>(m_.any(node.tokens, is_member_operator));
  const llvm::ArrayRef<operand> arguments = llvm::ArrayRef(operands).drop_front(object_count);
  const bool as_they_are = passes_arguments_as_they_are(m_, site, arguments);

  std::vector<text> codes(operands.size());
  std::vector<argument> lowered(operands.size());
  const std::vector<std::size_t> order = evaluation_order(m_, node, operands);
  if (as_they_are) {
    codes = lower_operands(node, operands, true, false);
  } else {
    for (auto at = order.begin(); at != order.end(); ++at) {
      const bool before_a_park = std::any_of(at + 1, order.end(), [&](std::size_t later) {
        return m_.known.parks_in(operands[later].node.tokens) || later < object_count;
      });
      codes[*at] = within(operands[*at], [&] {
        if (*at < object_count) return hold(operands[*at], true);
        lowered[*at] = lower_argument(operands[*at], before_a_park, is_forwarded);
        return lowered[*at].type_only;
      });
    }
  }

  // The call as written gives the result's type, and makes the compiler keep the function's
  // statics.
  const std::string original =
      steps_.declare_maker(m_.out.print(node.tokens, replacements_for(operands, codes)));
  const std::vector<replacement> object =
      replacements_for(llvm::ArrayRef(operands).take_front(object_count), codes);
  std::vector<text> passed(codes.begin() + static_cast<std::ptrdiff_t>(object_count), codes.end());
  const bool is_postfix =
      open == no_token &&
      m_.tokens.is(node.tokens.end - 1, clang::tok::plusplus, clang::tok::minusminus);
  if (is_postfix) passed.emplace_back("0");
  body& callee = *site.callees.front();
  const text callable = is_named ? text() : m_.out.print({node.tokens.begin, open}, object);
  text tag = cat(twin_tag(callee), "{}");
  if (!as_they_are) {
    const text probe = is_named ? callee_named(m_, node, site, probe_name(m_.whole, callee), object)
                                : cat("csp_m::probe_of(", callable, ")");
    const std::string signature = m_.fresh("s");
    const std::string probed =
        steps_.declare_maker("auto", cat(probe, "(", comma_separated(passed), ")"));
    steps_.add(cat("using ", signature, " = decltype(", probed, "());"));
    tag = cat("typename ", signature, "::tag{}");
    for (const std::size_t i : order) {
      if (i >= object_count)
        passed[i - object_count] = pass(lowered[i], signature, i - object_count);
    }
  }
  passed.insert(passed.begin(), std::move(tag));

  const std::string slot =
      target != nullptr ? "" : steps_.declare_slot_for(original, needs_of(node));
  const text result = target != nullptr ? target->place : text(slot + ".place()");
  text make_frame =
      m_.any(node.tokens, uses_kept_default)
          ? cat("const csp_m::default_arguments csp_defaults(", steps_.temporaries_list(), "); ")
          : text();
  make_frame +=
      is_named
          ? cat("return ", callee_named(m_, node, site, twin_name(m_.whole, callee), object), "(")
          : cat("return csp_m::enter_callable<decltype(", original, "())>(", result, ", ", callable,
                ", ");
  steps_.call(
      cat(std::move(make_frame), comma_separated(passed), ");"), result,
      {node.tokens,
       is_named ? "call of '" + callee.function->getNameAsString() + "'" : "call of a lambda",
       std::nullopt});
  if (target != nullptr) return {};
  if (needs_of(node).destructor) steps_.add_if_reached(slot + ".adopt();");
  return {slot + ".get()", slot};
}

}  // namespace cspc
