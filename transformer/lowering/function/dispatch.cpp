#include "lowering/function/dispatch.hpp"

#include "analysis/symbols.hpp"
#include "analysis/types.hpp"
#include "eligibility/dispatch_bailouts.hpp"
#include "lowering/context/routes.hpp"
#include "lowering/context/twin_names.hpp"

#include <clang/AST/DeclTemplate.h>

namespace cspc {
namespace {

/// Null unless a call needs an object.
const clang::CXXMethodDecl* as_instance_method(const body& subject) {
  const auto* const method = llvm::dyn_cast<clang::CXXMethodDecl>(subject.function);
  return method != nullptr && method->isInstance() ? method : nullptr;
}

/// Those that have one symbol each, as a template's do not.
std::vector<virtual_entry> virtual_entries_of(const body& callee) {
  const clang::CXXMethodDecl* const method = as_instance_method(callee);
  return method != nullptr && method->isVirtual() && !method->isDependentContext()
             ? entries_of(*method)
             : std::vector<virtual_entry>();
}

/// `name`, and in a function template its own parameters as arguments, to follow `::` or `.`.
std::string instance_named(const body& subject, const std::string& name) {
  const auto* const own = subject.function->getDescribedTemplateParams();
  if (own == nullptr) return name;
  std::string arguments;
  for (const clang::NamedDecl* const each : *own) {
    arguments += (arguments.empty() ? "" : ", ") + each->getNameAsString() +
                 (each->isParameterPack() ? "..." : "");
  }
  return (subject.function->isCXXClassMember() ? "template " : "") + name + "<" + arguments + ">";
}

/// What stands before the name of `subject`, or of its twin, where no object is given.
std::string scope_of(const body& subject) {
  const auto* const method = llvm::dyn_cast<clang::CXXMethodDecl>(subject.function);
  if (method == nullptr) return qualifier_of(*subject.function);
  return method->isInstance() ? "csp_class::" : method->getParent()->getNameAsString() + "::";
}

std::string entry_name(const file_context& file, const body& callee, std::size_t index) {
  return twin_name(file, callee) + "_entry_" + std::to_string(index);
}

text dispatch_type(const body& subject, const signature_words& function) {
  return cat("csp_machine::dispatch<auto (", function.parameters, ") -> ", function.result, ", ",
             pinned_parameters_of(*subject.function), "U>");
}

/// Declares `csp_dispatch` and, in a member that has an object, `csp_class`.
text common_aliases(const body& subject, const signature_words& function) {
  return cat(as_instance_method(subject) != nullptr
                 ? " using csp_class = ::csp::detail::remove_cvref_t<decltype(*this)>;"
                 : "",
             " using csp_dispatch = ", dispatch_type(subject, function), ";");
}

/// The address of `subject` among its overloads.
text address_of(const body& subject, const signature_words& type) {
  const std::string scope = scope_of(subject);
  return cat("static_cast<auto (", as_instance_method(subject) != nullptr ? scope : "", "*)(",
             type.parameters, ") ", type.qualifiers, " -> ", type.result, ">(&", scope,
             instance_named(subject, subject.function->getNameAsString()), ")");
}

std::vector<text> entries_in_words(const file_context& file, const body& callee,
                                   const signature_words& function) {
  std::vector<text> entries;
  for (const auto& [index, entry] : llvm::enumerate(virtual_entries_of(callee))) {
    entries.push_back(cat("{&::", entry_name(file, callee, index), ", ", entry.this_offset, ", ",
                          entry.virtual_offset, "}"));
  }
  if (!entries.empty()) return entries;
  return {as_instance_method(callee) != nullptr
              ? cat("csp_machine::entry_of_member<", address_of(callee, function), ">()")
              : cat("csp_dispatch::entry_of(", address_of(callee, function), ")")};
}

/// Declares the class `name`, as the runtime's `dispatch::entries` wants it.
text publisher_class(const file_context& file, const body& callee, const std::string& name,
                     const signature_words& function) {
  const clang::CXXMethodDecl* const method = as_instance_method(callee);
  const text receiver =
      method == nullptr
          ? text(scope_of(callee))
          : cat("static_cast<csp_class&", method->getRefQualifier() == clang::RQ_RValue ? "&" : "",
                ">(*static_cast<csp_class*>(csp_object)).");
  const std::vector<text> entries = entries_in_words(file, callee, function);
  return cat(" CSP_DETAIL_BEGIN_MEMBER_CASTS struct ", name,
             " { static auto twin() { return [](csp_machine::call_site csp_site, void*",
             method != nullptr ? " csp_object" : "", ", auto&&... csp_given) { return ", receiver,
             instance_named(callee, twin_name(file, callee)), "(", twin_tag(callee),
             "{csp_site}, static_cast<decltype(csp_given)>(csp_given)...).finished; }; }"
             " static csp_machine::entry_list<",
             entries.size(), "> entries() { return csp_dispatch::template entries<", name, ", ",
             refers_to_scalars(callee), ", ", entries.size(), ">({", comma_separated(entries),
             "}); } }; CSP_DETAIL_END_MEMBER_CASTS ");
}

}  // namespace

const char* refers_to_scalars(const body& callee) {
  return llvm::any_of(callee.function->parameters(),
                      [](const clang::ParmVarDecl* each) {
                        return is_owned_by_caller(*each) && each->getType()->isDependentType();
                      })
             ? "true"
             : "false";
}

text dispatching_statements(const body& dispatcher, const signature_words& function,
                            const text& arguments) {
  return cat(common_aliases(dispatcher, function),
             " static csp_machine::usual_entry csp_usual; return csp_dispatch::",
             as_instance_method(dispatcher) != nullptr
                 ? "call_member(csp_call.site, csp_usual, this, "
                 : "call(csp_call.site, csp_usual, ",
             address_of(dispatcher, function), arguments, ");");
}

void declare_entry_symbols(file_context& file, const body& callee) {
  const body_plan& plan = file.plan.of(callee);
  std::vector<virtual_entry> entries;
  if (plan.is_published) entries = virtual_entries_of(callee);
  if (plan.may_be_replaced && entries.empty()) entries = {entries_of(*callee.function).front()};
  for (const auto& [index, entry] : llvm::enumerate(entries)) {
    file.preamble.insert("CSP_DETAIL_CODE_AT(" + entry_name(file, callee, index) + ", " +
                         quoted(entry.symbol) + ")");
  }
}

text call_of_replacement(const file_context& file, const body& callee,
                         const signature_words& function, const text& arguments) {
  const std::string code = "&::" + entry_name(file, callee, 0);
  return cat(" static const bool csp_is_replaced = csp_machine::is_in_other_module(", code,
             "); if (csp_is_replaced) return ", dispatch_type(callee, function),
             "::call_replacement<csp_entered>(csp_call, ", code,
             as_instance_method(callee) != nullptr ? ", csp_machine::place_of(*this)" : ", nullptr",
             arguments, ");");
}

text publishing_statements(const file_context& file, const body& callee,
                           const signature_words& function) {
  const body_plan& plan = file.plan.of(callee);
  text code;
  if (plan.is_published) {
    // Another file's copy of an inline function must not share the symbols of this class.
    const std::string name = twin_name(file, callee) + "_publisher";
    code = cat(common_aliases(callee, function), publisher_class(file, callee, name, function),
               "csp_machine::keep_published<", name, ">();");
  }
  if (plan.held_as.empty()) return code;
  return cat(std::move(code), " csp_machine::keep_published<typename ", held_as_type(plan),
             "::template publisher<::csp::detail::remove_cvref_t<decltype(*this)>, ",
             callee_type(file, plan.routes_when_held), ">>();");
}

}  // namespace cspc
