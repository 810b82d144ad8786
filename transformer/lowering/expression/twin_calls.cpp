// A call from one machine to another.
#include <clang/Basic/SourceManager.h>
#include <llvm/ADT/Sequence.h>
#include <llvm/ADT/StringExtras.h>
#include "lowering/context/routes.hpp"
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
  /// Set if `code` may not be repeated: its `decltype`.
  text type{};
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

/// What stands before the arguments when the call goes to `name`, a twin or a stub.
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

bool is_postfix(const call_plan& made) {
  const auto* const applied = llvm::dyn_cast<clang::CXXOperatorCallExpr>(made.instance);
  return applied != nullptr && applied->getNumArgs() == 2 &&
         llvm::is_contained({clang::OO_PlusPlus, clang::OO_MinusMinus}, applied->getOperator());
}

/// The words by which generated code reaches one kind of callee.
struct call_words {
  /// Stands before the arguments in the call of the stub.
  text stub;
  /// Stands before the tag and the arguments in the call of the twin.
  text entry;
};

call_words words_for(machine& m, const call_plan& made, llvm::ArrayRef<replacement> object,
                     const text& result_type) {
  if (made.site.how == park::kind::function) {
    const body& callee = *made.site.callees.front();
    return {callee_named(m, made, stub_name(m.file, callee), object),
            cat(callee_named(m, made, twin_name(m.file, callee), object), "(")};
  }
  const text routes = callee_type(m.file, made.site.routes);
  const text enter = cat("::enter<", result_type, ">(");
  if (made.site.form == callable_use::form::standard) {
    const text counterpart = cat("csp_machine::std_", made.site.operation, "<", routes, ">");
    return {cat(counterpart, "::stub"), cat(counterpart, enter)};
  }
  const text value =
      made.site.form == callable_use::form::member
          ? cat("csp_machine::bind_member(", object.front().code, ", ", object.back().code, ")")
          : m.out.print({made.tokens.begin, made.open}, object);
  return {cat(routes, "::stub_of(", value, ")"), cat(routes, enter, value, ", ")};
}

std::string action_of_value(const park& site) {
  if (site.form == callable_use::form::standard)
    return "call of 'std::" + site.operation.str() + "'";
  if (site.routes.std_functions) return "call through a 'std::function'";
  return site.routes.pointers ? "call through a pointer" : "call of a lambda";
}

state_summary state_of(const call_plan& made) {
  if (made.site.how == park::kind::callable) return {made.tokens, action_of_value(made.site)};
  const body& callee = *made.site.callees.front();
  return {made.tokens, (callee.dispatches ? "dispatched call of '" : "call of '") +
                           callee.function->getNameAsString() + "'"};
}

/// In `decltype` a function does not count as used. A template is then not instantiated, and so
/// neither is published nor offers its statics and its name to the twin. And Clang warns of a
/// function of this file's own unless some caller as written uses it.
bool must_use_the_function(const machine& m, const call_plan& made) {
  const bool has_plain_caller =
      m.source.lambda == nullptr && !m.source.function->isDependentContext();
  const auto must_be_used = [&](const body* callee) {
    const body_plan* const plan =
        m.file.plan.has_twin(*callee) ? &m.file.plan.of(*callee) : nullptr;
    if (plan != nullptr && (plan->is_published || !plan->held_as.empty())) return true;
    if (!has_plain_caller && !callee->function->isExternallyVisible()) return true;
    return callee->tokens.valid() &&
           llvm::any_of(llvm::seq(callee->tokens.begin, callee->tokens.end), [&](token_index at) {
             return m.tokens.is(at, clang::tok::kw_static, clang::tok::kw_thread_local) ||
                    m.file.code.pretty_names.count(at) != 0;
           });
  };
  return llvm::any_of(made.site.callees, must_be_used) ||
         llvm::any_of(made.site.routes.objects, must_be_used);
}

text never_made(const text& type) { return cat("csp_machine::never_made<", type, ">()"); }

}  // namespace

expression_printer::argument expression_printer::print_argument(const operand_plan& given,
                                                                const argument_plan& passing) {
  residual result = print(*given.value);
  if (passing.how == argument_plan::form::repeatable || passing.how == argument_plan::form::lent) {
    const text code = as_argument(given.source, std::move(result.code));
    return {code, code};
  }
  if (passing.how == argument_plan::form::in_slot)
    return {std::move(result.code), never_made(result.slot_type)};
  // The argument is to be a prvalue if it is a copy.
  const evaluation source =
      passing.type.how == spill_type::kind::copy
          ? before_.deduce("auto", std::move(result.code), wrapping::lambda)
          : evaluate(passing.type, std::move(result.code), given.source.node.tokens);
  if (passing.how == argument_plan::form::deferred)
    return {source.code, never_made(source.type), source.type};
  return {before_.spill_later(source, passing.source_needs), never_made(source.type)};
}

/// `position` names the signature and the index of the parameter.
text expression_printer::pass(const argument& given, const argument_plan& passing,
                              const text& position, span tokens) {
  if (passing.is_the_parameter || passing.how == argument_plan::form::lent)
    return cat("csp_machine::pass<", position, ">(", given.code, ")");
  const text own_type =
      !given.type.empty() ? given.type : cat("decltype((", given.code.unevaluated(), "))");
  const evaluation converted =
      before_.convert(cat("csp_machine::argument<", position,
                          passing.is_untyped ? text() : cat(", ", own_type), ">"),
                      given.code, passing.is_untyped ? wrapping::lambda : wrapping_for(m_, tokens));
  return cat("static_cast<csp_machine::parameter_of<", position, ">&&>(",
             passing.is_copied_by_the_twin
                 ? before_.spill_until_the_park(converted)
                 : before_.spill(converted, {passing.parameter_ending}).value(),
             ")");
}

void expression_printer::call(const call_plan& made,
                              llvm::function_ref<text(const text&)> result_place) {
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

  const text result_type =
      before_.type_of(m_.out.print(made.tokens, replacements_for(operands, codes)),
                      must_use_the_function(m_, made) ? wrapping::lambda : wrapping::bare);
  check_arithmetic_types(made, codes);
  const std::vector<replacement> object = replacements_for(operands.take_front(first), codes);
  std::vector<text> passed = llvm::ArrayRef(codes).drop_front(first).vec();
  if (is_postfix(made)) passed.emplace_back("0");
  // They keep the call dependent. Else it would be checked even in a branch that is discarded.
  for (const span expansion : made.empty_expansions) passed.push_back(m_.out.print(expansion));
  const call_words words = words_for(m_, made, object, result_type);

  text tag;
  if (made.arguments) {
    const std::string signature =
        declare_signature(made, cat(words.stub, "(", comma_separated(passed), ")"));
    tag = cat("typename ", signature, "::tag{csp_site}");
    for (const std::size_t i : made.operands.order) {
      if (i >= first)
        passed[i - first] = pass(arguments[i], (*made.arguments)[i - first],
                                 cat(signature, ", ", i - first), operands[i].source.node.tokens);
    }
  } else {
    tag = cat(twin_tag(*made.site.callees.front()), "{csp_site}");
  }
  const bool is_embedded = made.site.how == park::kind::function &&
                           m_.file.plan.of(*made.site.callees.front()).is_embedded;
  passed.insert(passed.begin(), is_embedded ? text("csp_site") : std::move(tag));

  find_place_for(made.tokens);
  before_.call({cat(words.entry, comma_separated(passed), ")"), result_type,
                result_place(result_type), is_embedded, made.uses_default_arguments},
               state_of(made));
}

/// Names the type that a call of a stub gives.
std::string expression_printer::declare_signature(const call_plan& made, const text& stub_call) {
  std::string signature = m_.fresh("signature");
  before_.add(cat("using ", signature, " = ", before_.type_of(stub_call), ";"));
  if (!made.site.chooses_a_twin) return signature;
  text ids;
  for (const body* const callee : made.site.callees) ids += cat(", ", callee->id);
  before_.add(m_.check(cat("csp_machine::is_overload_among<", signature, std::move(ids), ">"),
                       "the function that is called"));
  return signature;
}

void expression_printer::check_arithmetic_types(const call_plan& made, llvm::ArrayRef<text> codes) {
  for (const auto& [index, types] : made.arithmetic_types) {
    const text type = before_.deduce("auto", codes[index].unevaluated()).type;
    before_.add(m_.check(cat("csp_machine::is_among<", type, ", ", llvm::join(types, ", "), ">"),
                         "the type of an argument"));
  }
}

expression_printer::residual expression_printer::print(span tokens, const action::call& what) {
  if (m_.known.all(tokens, [](const occurrence& each) { return each.type()->isVoidType(); })) {
    construct(building::by_call{what.made}, {"nullptr", "void"});
    return {"static_cast<void>(0)"};
  }
  slot result;
  call(what.made, [&](const text& type) {
    result = before_.declare_slot(type, what.needs);
    return text(result.place);
  });
  before_.adopt(result);
  return {result.value(), result.type};
}

}  // namespace cspc
