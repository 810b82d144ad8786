#include "lowering/function/capture_order.hpp"

#include "analysis/types.hpp"

namespace cspc {
namespace {

using variables = std::vector<const clang::VarDecl*>;

variables implicit_copies(const clang::FunctionDecl& call_operator) {
  variables copied;
  for (const clang::LambdaCapture& each :
       llvm::cast<clang::CXXMethodDecl>(call_operator).getParent()->captures()) {
    if (each.isExplicit() || each.getCaptureKind() != clang::LCK_ByCopy) continue;
    if (const auto* const variable = llvm::dyn_cast<clang::VarDecl>(each.getCapturedVar()))
      copied.push_back(variable);
  }
  return copied;
}

/// Whether every instantiation captures it, and the place in the order could show in one.
bool must_keep_its_place(const clang::VarDecl& variable, const machine& m) {
  bool shows = false;
  for (const clang::FunctionDecl* const instance : m.source.instances) {
    const variables copied = implicit_copies(*instance);
    const auto same = llvm::find_if(copied, [&](const clang::VarDecl* each) {
      return each->getLocation() == variable.getLocation();
    });
    if (same == copied.end()) return false;
    shows |= has_destructor((*same)->getType().getNonReferenceType());
  }
  // A pack's elements cannot be named.
  for_each_in(m.file.code.pack_mentions, m.source.tokens,
              [&](token_index /*at*/, const clang::NamedDecl* pack) {
                shows &= pack->getLocation() != variable.getLocation();
              });
  return shows;
}

}  // namespace

text mention_captures(const machine& m) {
  if (m.source.lambda == nullptr || m.source.instances.empty()) return {};
  variables ordered = implicit_copies(*m.source.instances.front());
  llvm::erase_if(ordered,
                 [&](const clang::VarDecl* each) { return !must_keep_its_place(*each, m); });
  if (ordered.size() < 2) return {};
  std::vector<text> names;
  for (const clang::VarDecl* const each : ordered) names.emplace_back(each->getName());
  return cat(m.out.line_at(m.source.tokens.begin), "csp_machine::capture_in_order(",
             comma_separated(names), ");");
}

}  // namespace cspc
