#include "lowering/function/spawned_callables.hpp"

#include "lowering/context/routes.hpp"
#include "lowering/context/twin_names.hpp"

namespace cspc {
namespace {

/// The adapter then holds the object itself, so that the two can be kept across a park as one.
bool is_owned(const spawn& site) {
  return llvm::all_of(site.arguments, std::mem_fn(&clang::Expr::isPRValue));
}

text as_straight_code(const spawn& site, text callable) {
  return site.target == nullptr && is_owned(site) ? cat("never_parks{", std::move(callable), "}")
                                                  : cat("stackless(", std::move(callable), ", 0)");
}

text twin_address(file_context& file, span tokens, const spawn& site) {
  const clang::DeclRefExpr& reference = *function_name_in(*site.arguments.front());
  const span written = file.tokens.span_of(&reference);
  const token_index at = file.tokens.index_of(reference.getLocation());
  const auto* const method = llvm::dyn_cast<clang::CXXMethodDecl>(site.target->function);
  return cat("&",
             method != nullptr ? file.out.print({written.begin, at})
                               : qualifier_of(*site.target->function),
             twin_name(file, *site.target),
             file.out.print({at + 1, std::min(written.end, tokens.end)}));
}

text as_parking_object(const file_context& file, const spawn& site, text object) {
  const text caller = site.how == spawn::kind::parking_value
                          ? cat("csp_machine::value_caller<", callee_type(file, site.routes), ">")
                          : cat("::", caller_name(file, *site.target));
  const text both = cat(caller, "{}, ", std::move(object));
  return is_owned(site) ? cat("parking_object{", both, "}") : cat("parking_object_at(", both, ")");
}

text adapted(file_context& file, span tokens, const spawn& site) {
  text callable = file.out.print(tokens);
  switch (site.how) {
    case spawn::kind::never_parks: return as_straight_code(site, std::move(callable));
    case spawn::kind::parking_value:
    case spawn::kind::parking_object: return as_parking_object(file, site, std::move(callable));
    default:
      return cat("parking_function<", site.target->id, ", ", twin_address(file, tokens, site),
                 " >(", std::move(callable), ")");
  }
}

}  // namespace

void adapt_spawned_callable(file_context& file, span tokens, const spawn& site) {
  if (!site.is_adapted()) return;
  if (site.how == spawn::kind::parking_object) declare_caller(file, *site.target);
  declare_routes(file, site.routes);
  file.out.add(tokens, [&file, tokens, &site] {
    return cat(" csp_machine::", adapted(file, tokens, site));
  });
}

}  // namespace cspc
