#include "lowering/function/dispatch.hpp"

#include <llvm/Support/xxhash.h>
#include "analysis/symbols.hpp"
#include "eligibility/dispatch_obstacles.hpp"
#include "lowering/context/twin_names.hpp"

namespace cspc {
namespace {

/// Null unless a call needs an object.
const clang::CXXMethodDecl* as_instance_method(const body& subject) {
  const auto* const method = llvm::dyn_cast<clang::CXXMethodDecl>(subject.function);
  return method != nullptr && method->isInstance() ? method : nullptr;
}

std::vector<virtual_entry> virtual_entries_of(const body& callee) {
  const clang::CXXMethodDecl* const method = as_instance_method(callee);
  return method != nullptr && method->isVirtual() ? entries_of(*method)
                                                  : std::vector<virtual_entry>();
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

/// The address of the overload of `name`, in the scope of `subject`, that has this type.
text address_of(const body& subject, const std::string& name, const signature_words& type) {
  const auto* const method = llvm::dyn_cast<clang::CXXMethodDecl>(subject.function);
  const bool has_object = as_instance_method(subject) != nullptr;
  const std::string scope = has_object          ? "csp_class::"
                            : method != nullptr ? method->getParent()->getNameAsString() + "::"
                                                : qualifier_of(*subject.function);
  return cat("static_cast<auto (", has_object ? scope : "", "*)(", type.parameters, ") ",
             type.qualifiers, " -> ", type.result, ">(&", scope, name, ")");
}

}  // namespace

text dispatching_statements(const body& dispatcher, const signature_words& function,
                            const text& arguments) {
  const std::optional<std::string> publisher = publisher_of(*dispatcher.function);
  return cat(
      common_aliases(dispatcher, function), " static csp_machine::usual_entry csp_usual{",
      publisher ? "&::" + *publisher : "nullptr", "}; return csp_dispatch::",
      as_instance_method(dispatcher) != nullptr ? "call_member(csp_call.site, csp_usual, this, "
                                                : "call(csp_call.site, csp_usual, ",
      address_of(dispatcher, dispatcher.function->getNameAsString(), function), arguments, ");");
}

void declare_publisher(file_context& file, const clang::FunctionDecl& function) {
  if (const auto publisher = publisher_of(function))
    file.preamble.insert("CSP_DETAIL_DECLARE_PUBLISHER(" + *publisher + ")");
}

void request_twins_of_addressed_functions(file_context& file) {
  for (const clang::FunctionDecl* const each : file.plan.addressed_elsewhere()) {
    declare_publisher(file, *each);
    if (const auto publisher = publisher_of(*each))
      file.preamble.insert("CSP_DETAIL_PUBLISH_AT_START(" + *publisher + ")");
  }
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
  const auto publisher = plan.is_published ? publisher_of(*callee.function) : std::nullopt;
  if (!publisher) return;
  declare_publisher(file, *callee.function);
  file.epilogue.insert("CSP_DETAIL_DEFINE_PUBLISHER(" + *publisher + ", " +
                       std::to_string(file.fingerprint) + "U, " + std::to_string(callee.id) + ")");
}

void keep_code_distinct(file_context& file, const body& callee) {
  if (callee.function->isConstexpr()) return;
  // A function that several files define must be the same in each.
  const std::uint64_t mark = llvm::xxh3_64bits(entries_of(*callee.function).front().symbol) ^
                             (callee.function->isExternallyVisible() ? 0 : file.fingerprint);
  const span brace = only(callee.tokens.begin);
  file.out.add(brace, [&file, brace, mark] {
    return cat(file.out.print(brace), " csp_machine::keep_distinct<", mark, "U>();");
  });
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
                           const signature_words& function, const signature_words& twin) {
  std::vector<text> entries;
  for (const auto& [index, entry] : llvm::enumerate(virtual_entries_of(callee))) {
    entries.push_back(cat("{&::", entry_name(file, callee, index), ", ", entry.this_offset, ", ",
                          entry.virtual_offset, "}"));
  }
  if (entries.empty()) {
    entries.push_back(cat("csp_dispatch::entry_of(",
                          address_of(callee, callee.function->getNameAsString(), function), ")"));
  }
  return cat(common_aliases(callee, function),
             " struct csp_publisher { static void publish() {"
             " static csp_machine::entry_point csp_entries[] = {",
             comma_separated(entries), "}; csp_dispatch::publish<",
             as_instance_method(callee) != nullptr ? "csp_class, " : "void, ", callee.id, ", ",
             address_of(callee, twin_name(file, callee), twin),
             ">(csp_entries); } }; static_assert(csp_machine::offer_twin<", file.fingerprint, "U, ",
             callee.id, ", csp_publisher>);",
             file.plan.of(callee).is_published_at_start
                 ? " static_cast<void>(&csp_machine::published<csp_publisher>);"
                 : "");
}

}  // namespace cspc
