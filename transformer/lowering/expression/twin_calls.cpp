// A call from one machine to another.
#include <clang/Basic/SourceManager.h>
#include <llvm/ADT/StringExtras.h>
#include "lowering/context/twin_names.hpp"
#include "lowering/expression/expression_printer.hpp"

namespace cspc {

using llvm::dyn_cast;
using llvm::isa;

struct expression_printer::argument {
  /// Evaluates it, once.
  text code;
  /// Has its type and value category, for code that is never run.
  text type_only;
};

namespace {

/// Puts `name` in place of the function's, at `at`. What a using-declaration found must now be
/// looked up in its own namespace, or in a base that may be dependent.
replacement bypassing_using(const machine& m, const clang::Expr& callee, token_index at,
                            const std::string& name, const std::string& qualified) {
  if (const auto* const member = dyn_cast<clang::MemberExpr>(&callee)) {
    if (!member->isImplicitAccess() || member->hasQualifier()) return {only(at), name};
    return {only(at), cat(member->hasExplicitTemplateArgs() ? "this->template " : "this->", name)};
  }
  const auto& reference = llvm::cast<clang::DeclRefExpr>(callee);
  const auto* const owner =
      dyn_cast<clang::CXXRecordDecl>(reference.getFoundDecl()->getDeclContext());
  if (owner == nullptr) return {{m.tokens.index_of(reference.getBeginLoc()), at + 1}, qualified};
  return {only(at), reference.hasQualifier() ? text(name) : cat(owner->getName(), "::", name)};
}

/// A hidden friend, or a function declared after a template that calls it, is found only by ADL.
bool can_qualify(const machine& m, const call_plan& made) {
  return !made.site.chooses_a_twin &&
         llvm::any_of(made.site.callees.front()->function->redecls(), [&](const auto* each) {
           return each->getFriendObjectKind() == clang::Decl::FOK_None &&
                  m.tokens.manager().isBeforeInTranslationUnit(
                      each->getLocation(), m.tokens.location(made.tokens.begin));
         });
}

/// What stands before the arguments when the call goes to `name`, a twin or a probe.
text callee_named(machine& m, const call_plan& made, const std::string& name,
                  llvm::ArrayRef<replacement> object) {
  const span head{made.tokens.begin, made.open};
  const std::string qualified =
      (can_qualify(m, made) ? qualifier_of(*made.site.callees.front()->function) : "") + name;
  if (isa<clang::CXXOperatorCallExpr>(made.instance)) {
    if (!isa<clang::CXXMethodDecl>(made.instance->getDirectCallee())) return qualified;
    return cat("(", made.open != no_token ? m.out.print(head, object) : object.front().code, ").",
               name);
  }
  std::vector<replacement> edits = object.vec();
  const clang::Expr& callee = *made.instance->getCallee()->IgnoreParenImpCasts();
  const auto* const member = dyn_cast<clang::MemberExpr>(&callee);
  const token_index at =
      m.tokens.index_of(member != nullptr ? member->getMemberLoc()
                                          : llvm::cast<clang::DeclRefExpr>(callee).getLocation());
  edits.push_back(made.bypasses_using ? bypassing_using(m, callee, at, name, qualified)
                                      : replacement{only(at), name});
  return m.out.print(head, edits);
}

bool is_postfix(const call_plan& made, const token_stream& tokens) {
  return made.open == no_token &&
         tokens.is(made.tokens.end - 1, clang::tok::plusplus, clang::tok::minusminus);
}

/// The words by which generated code reaches one kind of callee.
struct call_words {
  /// Stands before the arguments in the call of the probe.
  text probe;
  /// Stands before the tag and the arguments in the call of the twin.
  text entry;
};

call_words words_for(machine& m, const call_plan& made, llvm::ArrayRef<replacement> object,
                     const std::string& as_written) {
  if (made.site.how == park::kind::function) {
    const body& callee = *made.site.callees.front();
    return {callee_named(m, made, probe_name(m.file, callee), object),
            cat(callee_named(m, made, twin_name(m.file, callee), object), "(")};
  }
  const text callee = m.out.print({made.tokens.begin, made.open}, object);
  if (made.site.how == park::kind::pointer) {
    return {cat("csp_machine::probe_of_pointer(", callee, ")"),
            cat("csp_machine::enter_pointer<", made.site.pinned_parameters, "U>(", callee, ", ")};
  }
  return {cat("csp_machine::probe_of(", callee, ")"),
          cat("csp_machine::enter_callable<decltype(", as_written, "())>(", callee, ", ")};
}

state_summary state_of(const call_plan& made) {
  if (made.site.how == park::kind::callable) return {made.tokens, "call of a lambda"};
  if (made.site.how == park::kind::pointer) return {made.tokens, "call through a pointer"};
  const body& callee = *made.site.callees.front();
  return {made.tokens, (callee.dispatches ? "dispatched call of '" : "call of '") +
                           callee.function->getNameAsString() + "'"};
}

}  // namespace

expression_printer::argument expression_printer::print_argument(const operand_plan& given,
                                                                const argument_plan& passing) {
  remainder result = print(*given.value);
  if (passing.how == argument_plan::form::repeatable || passing.how == argument_plan::form::lent) {
    const text code = as_argument(given.source, std::move(result.code));
    return {code, code};
  }
  if (passing.how == argument_plan::form::in_slot)
    return {std::move(result.code), result.slot + ".as_written()"};
  const std::string evaluation = declare_evaluation(passing.type, std::move(result.code));
  return {passing.how == argument_plan::form::deferred
              ? evaluation + "()"
              : before_.keep_later(evaluation, passing.source_needs),
          evaluation + "()"};
}

/// `position` names the signature and the index of the parameter.
text expression_printer::pass(const argument& given, const argument_plan& passing,
                              const text& position) {
  text parameter = given.code;
  if (!passing.is_the_parameter && passing.how != argument_plan::form::lent) {
    const text type = cat("csp_machine::argument<", position,
                          passing.is_untyped ? text() : cat(", decltype((", given.code, "))"), ">");
    const std::string evaluation = before_.declare_evaluation(type, given.code);
    parameter = passing.is_copied_by_the_twin
                    ? before_.keep_until_the_park(evaluation)
                    : before_.keep(evaluation, {passing.parameter_ending}) + ".get()";
  }
  return cat("csp_machine::pass<", position, ">(", std::move(parameter), ")");
}

void expression_printer::call(const call_plan& made,
                              llvm::function_ref<text(const std::string&)> result_place) {
  for (const span expansion : made.empty_expansions) check_pack_size(expansion, 0);
  const llvm::ArrayRef<operand_plan> operands = made.operands.all;
  const std::size_t first = made.object_count;
  std::vector<text> codes(operands.size());
  std::vector<argument> arguments(operands.size());
  for (const std::size_t i : made.operands.order) {
    if (i < first || !made.arguments) {
      codes[i] = as_argument(operands[i].source, print(operands[i]));
      continue;
    }
    within(operands[i].source,
           [&] { arguments[i] = print_argument(operands[i], (*made.arguments)[i - first]); });
    codes[i] = arguments[i].type_only;
  }

  // The call as written gives the result's type, and makes the compiler keep the function's
  // statics.
  const std::string as_written =
      before_.declare_evaluation(m_.out.print(made.tokens, replacements_for(operands, codes)));
  check_arithmetic_types(made, codes);
  const std::vector<replacement> object = replacements_for(operands.take_front(first), codes);
  std::vector<text> passed = llvm::ArrayRef(codes).drop_front(first).vec();
  if (is_postfix(made, m_.tokens)) passed.emplace_back("0");
  // They keep the call dependent. Else it would be checked even in a branch that is discarded.
  for (const span expansion : made.empty_expansions) passed.push_back(m_.out.print(expansion));
  const call_words words = words_for(m_, made, object, as_written);

  text tag;
  if (made.arguments) {
    const std::string signature =
        declare_signature(made, cat(words.probe, "(", comma_separated(passed), ")"));
    tag = cat("typename ", signature, "::tag{csp_site}");
    for (const std::size_t i : made.operands.order) {
      if (i >= first)
        passed[i - first] =
            pass(arguments[i], (*made.arguments)[i - first], cat(signature, ", ", i - first));
    }
  } else {
    tag = cat(twin_tag(*made.site.callees.front()), "{csp_site}");
  }
  const bool is_embedded = made.site.how == park::kind::function &&
                           m_.file.plan.of(*made.site.callees.front()).is_embedded;
  passed.insert(passed.begin(), is_embedded ? text("csp_site") : std::move(tag));

  const text result = result_place(as_written);
  const text defaults = made.uses_default_arguments
                            ? cat("const csp_machine::default_arguments csp_defaults(",
                                  before_.temporaries_list(), "); ")
                            : text();
  const std::string entering = m_.fresh("enter");
  before_.add(cat("auto ", entering,
                  is_embedded
                      ? " = [&](const csp_machine::embedded_call& csp_site) CSP_DETAIL_INLINE { "
                      : " = [&](csp_machine::call_site csp_site) { ",
                  defaults, "return ", words.entry, comma_separated(passed), "); };"));
  before_.add(m_.check(
      cat("csp_machine::gives<decltype(", entering, "({})), decltype(", as_written, "())>"),
      "the result of a call"));
  before_.call(entering, result,
               is_embedded ? prelude::callee_frame::embedded : prelude::callee_frame::allocated,
               state_of(made));
}

/// Names the type that a call of a probe gives.
std::string expression_printer::declare_signature(const call_plan& made, text probing) {
  std::string signature = m_.fresh("signature");
  const std::string evaluation = before_.declare_evaluation("auto", std::move(probing));
  before_.add(cat("using ", signature, " = decltype(", evaluation, "());"));
  if (!made.site.chooses_a_twin) return signature;
  text ids;
  for (const body* const callee : made.site.callees) ids += cat(", ", callee->id);
  before_.add(m_.check(cat("csp_machine::is_overload_among<", signature, std::move(ids), ">"),
                       "the function that is called"));
  return signature;
}

void expression_printer::check_arithmetic_types(const call_plan& made, llvm::ArrayRef<text> codes) {
  for (const auto& [index, types] : made.arithmetic_types) {
    const std::string evaluation = before_.declare_evaluation("auto", codes[index]);
    before_.add(m_.check(
        cat("csp_machine::is_among<decltype(", evaluation, "()), ", llvm::join(types, ", "), ">"),
        "the type of an argument"));
  }
}

expression_printer::remainder expression_printer::print(span /*tokens*/, const action::call& what) {
  std::string slot;
  call(what.made, [&](const std::string& as_written) {
    slot = before_.declare_slot_for(as_written, what.needs);
    return text(slot + ".place()");
  });
  if (what.needs.ending == cleanup::destructor) before_.add_if_reached(slot + ".adopt();");
  return {slot + ".get()", slot};
}

}  // namespace cspc
