#include "lowering/function/dispatch.hpp"

#include "analysis/symbols.hpp"
#include "limits/dispatch_obstacles.hpp"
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

/// Declares `csp_dispatch` and, in a member that has an object, `csp_class`.
text common_aliases(const body& subject, const signature_words& function) {
  return cat(as_instance_method(subject) != nullptr
                 ? " using csp_class = ::csp::detail::remove_cvref_t<decltype(*this)>;"
                 : "",
             " using csp_dispatch = csp_machine::dispatch<auto (", function.parameters, ") -> ",
             function.result, ", ", pinned_parameters_of(*subject.function), "U>;");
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
  return cat(
      common_aliases(dispatcher, function),
      " static csp_machine::usual_entry csp_usual; return csp_dispatch::",
      as_instance_method(dispatcher) != nullptr ? "call_member(csp_call.site, csp_usual, this, "
                                                : "call(csp_call.site, csp_usual, ",
      address_of(dispatcher, dispatcher.function->getNameAsString(), function), arguments, ");");
}

void declare_entry_symbols(file_context& file, const body& callee) {
  for (const auto& [index, entry] : llvm::enumerate(virtual_entries_of(callee))) {
    file.preamble.insert("CSP_DETAIL_CODE_AT(" + entry_name(file, callee, index) + ", " +
                         quoted(entry.symbol) + ")");
  }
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
             ">(csp_entries); } }; static_cast<void>(&csp_machine::published<csp_publisher>);");
}

}  // namespace cspc
