#include "lowering/context/machine.hpp"

#include <clang/AST/ASTLambda.h>
#include <clang/Basic/SourceManager.h>

#include "analysis/calls.hpp"
#include "lowering/context/twin_names.hpp"

namespace cspc {
namespace {

/// Whether it calls a member without naming `this`. In a template, GCC may then find no object for
/// the call's `decltype`.
bool calls_own_member(const clang::Stmt& body) {
  bool found = false;
  for_each_evaluated(body, [&](const clang::Stmt& node) {
    const auto* const member = llvm::dyn_cast<clang::MemberExpr>(&node);
    found |= member != nullptr && member->isImplicitAccess() &&
             llvm::isa<clang::CXXMethodDecl>(member->getMemberDecl());
  });
  return found;
}

}  // namespace
namespace {

/// An optimiser's time grows faster than a function, and few functions with more are hot.
constexpr std::size_t max_inlined_parks = 64;

}  // namespace

machine::machine(file_context& file, const body_plan& plan, const result_type& declared)
    : file(file),
      out(file.out),
      tokens(file.tokens),
      source(*plan.source),
      known(*source.known),
      plan(plan),
      parks(plan.parks),
      result{declared.is_deduced ? declared.words : "csp_result", declared.is_deduced},
      is_long(parks.sites.size() > max_inlined_parks) {
  summary.plan = &plan;
  for (const clang::FunctionDecl* const instance : source.instances) inspect(*instance);
}

void machine::inspect(const clang::FunctionDecl& instance) {
  for_each_evaluated(*instance.getBody(), [&](const clang::Stmt& node) {
    const auto* const bound = llvm::dyn_cast<clang::CXXBindTemporaryExpr>(&node);
    const auto* const destructor =
        bound != nullptr ? bound->getTemporary()->getDestructor() : nullptr;
    if (destructor == nullptr) return;
    const auto& type = *destructor->getType()->castAs<clang::FunctionProtoType>();
    needs_lambdas |=
        clang::isUnresolvedExceptionSpec(type.getExceptionSpecType()) || !type.isNothrow();
  });
  needs_lambdas |= !file.settings.host.is_clang && instance.isTemplateInstantiation() &&
                   calls_own_member(*instance.getBody());
  for (const clang::DeclContext* scope = &instance; scope != nullptr; scope = scope->getParent()) {
    if (!clang::isLambdaCallOperator(scope)) continue;
    const auto& call = *llvm::cast<clang::CXXMethodDecl>(scope);
    for (const clang::LambdaCapture& each : call.getParent()->captures()) {
      needs_lambdas |= each.getCaptureKind() == clang::LCK_StarThis;
      if (call.isConst() && each.getCaptureKind() == clang::LCK_ByCopy)
        const_captures.insert(each.getCapturedVar()->getIdentifier());
    }
  }
}

std::size_t machine::add_park(state_summary state) {
  summary.states.push_back(std::move(state));
  return last_park();
}

std::size_t machine::add_call(state_summary state) {
  has_chain_ = true;
  return add_park(std::move(state));
}

text machine::reserve(const std::string& temporaries) {
  return cat("static_assert(csp_machine::reserve<csp_key, ", scopes_++, ", ", locals, ", ",
             temporaries, ">::done);");
}

text machine::note_result(const text& type) {
  return cat("static_assert(csp_machine::returns<csp_key, ", returns_++, ", ", type, ">::done);");
}

text machine::ending() {
  const clang::QualType type = source.function->getReturnType();
  const bool is_void = result.is_deduced ? returns_ == 0 : type->isVoidType();
  text code = result.is_deduced || is_void ? text() : note_result(result.words);
  code += "static_assert(csp_machine::reserve<csp_key, 0, 0, 0>::done); ";
  if (is_void) return cat(std::move(code), return_finished);
  if (type->isDependentType() || type->isUndeducedType() || result.is_deduced)
    return cat(std::move(code), "return csp_step::ran_off_the_end();");
  return cat(std::move(code), "__builtin_trap(); ", return_finished);
}

text machine::declared_type(token_index name) const {
  const auto found = declared_types_.find(name);
  return found != declared_types_.end() ? found->second
                                        : cat("decltype(", tokens.spelling(name), ")");
}

/// Only a machine that is in a chain of calls needs its places; see `machine_map` in the runtime.
text machine::key_declaration() const {
  const bool is_block = plan.use == body_plan::role::block;
  if (is_block && !has_chain_) return "struct csp_key;";
  std::string places = is_block                   ? "go block"
                       : source.lambda != nullptr ? "lambda"
                                                  : source.function->getQualifiedNameAsString();
  places += '\n';
  for (const state_summary& state : summary.states) {
    const unsigned line =
        tokens.manager().getPresumedLineNumber(tokens.location(state.tokens.begin));
    places += ' ' + std::to_string(line);
  }
  return cat("struct csp_key { static constexpr const char* places() { return ",
             quoted(places + '\n'), " __FILE__; } };");
}

text machine::step_alias() const {
  return cat(key_declaration(), " using csp_step = csp_machine::step<csp_key, ", source.id, ", ",
             scopes_, ", ", returns_, has_chain_ ? ", true>;" : ", false>;");
}

text machine::check(text condition, llvm::StringRef subject) const {
  return cat("static_assert(", std::move(condition), ", ",
             quoted("cspc and this compiler disagree on " + subject.str() + " " +
                    std::string(failed_check_marker) + label_of(source, file.fingerprint)),
             ");");
}

text machine::check_no_destructor(const text& type) const {
  if (!file.code.host.differs()) return {};
  return check(cat("!csp_machine::needs_destroying<", type, ">"),
               "whether a type has a destructor");
}

text machine::evaluation_lambda(const std::string& name, text type, text value) const {
  // With several copies of the machine, the compiler would leave its lambdas out of line.
  return cat("auto ", name, " = [&]() ", plan.is_small ? "CSP_DETAIL_INLINE " : "", "-> ",
             std::move(type), " { return ", std::move(value), "; };");
}

}  // namespace cspc
