#include "checks/hidden_warnings.hpp"

#include <clang/Basic/SourceManager.h>

namespace cspc {
namespace {

/// The compiler still sees a function that gains a twin.
bool replaces_its_source(const body_plan& plan) {
  return plan.source->lambda != nullptr && !plan.keeps_plain_body;
}

/// The innermost statement around `place` that stands in braces.
const clang::Stmt* statement_around(token_index place, const clang::Stmt& node,
                                    const token_stream& tokens) {
  for (const clang::Stmt* const child : node.children()) {
    if (child == nullptr || !tokens.span_of(child).contains(place)) continue;
    const clang::Stmt* const inner = statement_around(place, *child, tokens);
    return inner == nullptr && llvm::isa<clang::CompoundStmt>(node) ? child : inner;
  }
  return nullptr;
}

/// The compiler gives the warnings about one expression itself, unless its statement is rewritten.
bool is_hidden(const clang_warning& found, const body_plan& plan, const token_stream& tokens) {
  const llvm::StringRef name = found.option;
  if (!name.ends_with("parentheses") &&
      !llvm::is_contained({"unused-value", "unused-result", "unused-comparison"}, name) &&
      name != "range-loop-construct") {
    return true;
  }
  const clang::Stmt* const statement =
      statement_around(tokens.index_of(found.place), *plan.source->function->getBody(), tokens);
  return statement != nullptr && plan.parks.any_in(tokens.span_of(statement));
}

/// GCC takes a comment in place of `[[fallthrough]]`.
bool follows_fallthrough_comment(token_index label, const token_stream& tokens) {
  return tokens[label]
      .file->text->text()
      .slice(tokens[label - 1].written.end, tokens[label].written.begin)
      .contains_insensitive("fall");
}

}  // namespace

void report_hidden_warnings(const token_stream& tokens, const file_plan& planned, backend target,
                            diagnostics& report) {
  for (const clang_warning& found : report.clang_warnings()) {
    const token_index place = tokens.index_of(found.place);
    if (place == no_token || tokens[place].file->belongs_to_csp ||
        tokens.files().operator_at(found.place) != nullptr ||
        (found.option == "implicit-fallthrough" && follows_fallthrough_comment(place, tokens))) {
      continue;
    }
    for (const body_plan& each : planned.bodies()) {
      if (found.option == "return-type") {
        if (place + 1 != each.source->tokens.end) continue;
        report.warn(
            warning::missing_return, found.place,
            llvm::Twine(each.use == body_plan::role::block ? "this block" : "this function") +
                " can end without returning its value, which stops the program; return a "
                "value or throw on every path");
      } else if (target == backend::machine && replaces_its_source(each) &&
                 tokens.span_of(each.source->lambda).contains(place) &&
                 is_hidden(found, each, tokens)) {
        report.relay(found);
      }
    }
  }
}

}  // namespace cspc
