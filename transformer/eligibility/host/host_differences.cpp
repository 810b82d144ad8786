#include "eligibility/host/host_differences.hpp"

#include "analysis/calls.hpp"
#include "analysis/fact_finding.hpp"
#include "analysis/types.hpp"

#include <clang/AST/DeclTemplate.h>
#include <clang/AST/StmtCXX.h>
#include <clang/Basic/CharInfo.h>

namespace cspc {
namespace {

namespace tok = clang::tok;
using llvm::dyn_cast;
using llvm::isa;

/// Lowering may edit the code around such a word.
bool invites_an_edit(llvm::StringRef word) {
  return llvm::is_contained(
      {"return", "continue", "goto", "throw", "decltype", "static", "thread_local", "go", "compl",
       "or_eq", "alloca", "__builtin_alloca", "__func__", "__FUNCTION__", "__PRETTY_FUNCTION__",
       "__builtin_FUNCTION", "source_location"},
      word);
}

bool is_a_word(llvm::StringRef word) { return clang::isAsciiIdentifierStart(word.front()); }

/// False for anything that might be a declaration.
bool starts_a_plain_statement(llvm::ArrayRef<std::string> words) {
  const llvm::StringRef first = words.front();
  if (llvm::is_contained(
          {"(", "{", ";", "*", "++", "--", "if", "else", "for", "while", "do", "switch", "try",
           "catch", "break", "delete", "static_cast", "asm", "__asm__"},
          first))
    return true;
  if (first == "auto") return false;
  if (first == "::") words = words.drop_front();
  while (words.size() > 2 && words[1] == "::") words = words.drop_front(2);
  return words.size() > 1 && is_a_word(words[0]) && !is_a_word(words[1]) &&
         !llvm::is_contained({"<", "*", "&", "&&", "{"}, llvm::StringRef(words[1]));
}

/// Code with no park in it, which lowering copies whole.
struct copied_region {
  enum class kind : std::uint8_t {
    /// It stands directly in a block that parks, so it must declare nothing.
    statements,
    expression,
    /// The inside of a pair of braces.
    scope,
  };
  span tokens;
  kind how;
};

class difference_judge {
 public:
  difference_judge(const body& subject, const source_index& code)
      : subject_(subject), code_(code), tokens_(code.tokens), parks_(subject.known->parks) {}

  [[nodiscard]] bool is_harmless(const host_difference& found) const {
    const std::optional<copied_region> region =
        region_in(*subject_.function->getBody(), found.tokens, /*is_copied=*/std::nullopt);
    if (!region || llvm::any_of(found.words, invites_an_edit) || !is_well_formed(*region))
      return false;
    const span uses = macro_uses_around(found.tokens);
    // Either the host expands the macro itself, or cspc's expansion has the host's words.
    return (region->tokens.contains(uses) && !may_be_edited(uses)) ||
           (found.is_respelled && !may_be_edited(statement_around(found.tokens, region->tokens)));
  }

 private:
  [[nodiscard]] std::optional<copied_region> as_expression(const clang::Expr* whole,
                                                           span wanted) const {
    const span own = whole != nullptr ? tokens_.span_of(whole) : span{};
    if (!own.valid() || !own.contains(wanted) || parks_.any_in(own)) return std::nullopt;
    // A macro that is empty for Clang would not be copied with the expression beside it.
    for (const token_index edge : {own.begin, own.end}) {
      const unsigned from = tokens_[edge - 1].written.end;
      if (!tokens_[edge].file->text->text().slice(from, tokens_[edge].written.begin).trim().empty())
        return std::nullopt;
    }
    return copied_region{own, copied_region::kind::expression};
  }

  /// No temporary lives on in a scalar. A constant is left out, since each resumption makes it
  /// anew.
  [[nodiscard]] std::optional<copied_region> in_declaration(const clang::DeclStmt& statement,
                                                            span wanted) const {
    for (const clang::Decl* const each : statement.decls()) {
      const auto* const local = dyn_cast<clang::VarDecl>(each);
      if (local == nullptr || !local->getType()->isScalarType() || !local->hasLocalStorage() ||
          local->isUsableInConstantExpressions(local->getASTContext()))
        continue;
      if (auto found = as_expression(local->getInit(), wanted)) return found;
    }
    return std::nullopt;
  }

  /// `is_copied` is the region that `node` lies in, if any.
  [[nodiscard]] std::optional<copied_region> region_in(
      const clang::Stmt& node, span wanted, std::optional<copied_region> is_copied) const {
    if (const auto* const result = dyn_cast<clang::ReturnStmt>(&node)) {
      const clang::Expr* const value = result->getRetValue();
      const bool may_name_a_local = value != nullptr && !value->getType()->isScalarType();
      return may_name_a_local ? std::nullopt : as_expression(value, wanted);
    }
    if (isa<clang::Expr, clang::DeclStmt>(node) && is_copied) return is_copied;
    if (const auto* const whole = dyn_cast<clang::Expr>(&node)) return as_expression(whole, wanted);
    if (const auto* const list = dyn_cast<clang::DeclStmt>(&node))
      return in_declaration(*list, wanted);

    for (const clang::Stmt* const child : node.children()) {
      if (child == nullptr) continue;
      const clang::Stmt& bare = without_labels(*child);
      const span own = statement_span(bare, tokens_);
      if (!own.valid() || !own.contains(wanted)) continue;
      std::optional<copied_region> around = is_copied;
      if (!around && !parks_.any_in(own) && !isa<clang::DeclStmt>(bare)) {
        if (isa<clang::CompoundStmt>(node))
          around = copied_region{own, copied_region::kind::statements};
        else if (isa<clang::CompoundStmt>(bare) && own.begin < wanted.begin && wanted.end < own.end)
          around = copied_region{{own.begin + 1, own.end - 1}, copied_region::kind::scope};
      }
      if (auto found = region_in(bare, wanted, around)) return found;
      if (!wanted.empty() || (own.begin < wanted.begin && wanted.end < own.end))
        return std::nullopt;
    }
    return is_copied;
  }

  [[nodiscard]] std::vector<std::string> host_words(span region) const {
    std::vector<std::string> words;
    token_index at = region.begin;
    for (const host_difference& each : code_.host.near(region)) {
      for (; at < each.tokens.begin; ++at) words.push_back(tokens_.spelling(at));
      llvm::append_range(words, each.words);
      at = std::max(at, each.tokens.end);
    }
    for (; at < region.end; ++at) words.push_back(tokens_.spelling(at));
    return words;
  }

  /// Whether the host's version of the region is of the same kind as Clang's.
  [[nodiscard]] bool is_well_formed(const copied_region& region) const {
    const std::vector<std::string> words = host_words(region.tokens);
    int depth = 0;
    bool starts_statement = true;
    for (std::size_t at = 0; at < words.size() && depth >= 0; ++at) {
      const llvm::StringRef word = words[at];
      if (region.how == copied_region::kind::statements && starts_statement &&
          !starts_a_plain_statement(llvm::ArrayRef(words).drop_front(at)))
        return false;
      depth += llvm::is_contained({"(", "[", "{"}, word)   ? 1
               : llvm::is_contained({")", "]", "}"}, word) ? -1
                                                           : 0;
      starts_statement = depth == 0 && (word == ";" || word == "}");
      if (region.how == copied_region::kind::expression && depth == 0 && word == ";") return false;
    }
    return depth == 0 && (region.how != copied_region::kind::statements || starts_statement);
  }

  [[nodiscard]] span macro_uses_around(span tokens) const {
    const token_index first = tokens_[tokens.begin].expansion.begin;
    return {first, std::max(tokens.end, tokens_[tokens.end - 1].expansion.end)};
  }

  /// Out to the nearest `;` or brace, or to the region's edge.
  [[nodiscard]] span statement_around(span tokens, span region) const {
    const auto is_boundary = [&](token_index at) {
      return tokens_.is(at, tok::semi, tok::l_brace, tok::r_brace);
    };
    while (tokens.begin > region.begin && !is_boundary(tokens.begin - 1)) --tokens.begin;
    while (tokens.end < region.end && !is_boundary(tokens.end)) ++tokens.end;
    return tokens;
  }

  /// Parks aside, of which a region has none.
  [[nodiscard]] bool may_be_edited(span tokens) const {
    for (token_index at = tokens.begin; at < tokens.end; ++at) {
      if (invites_an_edit(tokens_.spelling(at)) || code_.body_by_brace.count(at) != 0 ||
          code_.before_member_templates.count(at) != 0 ||
          subject_.known->named_results.count(at) != 0)
        return true;
    }
    return false;
  }

  const body& subject_;
  const source_index& code_;
  const token_stream& tokens_;
  const park_set& parks_;
};

/// A lambda or local class that lies between `subject` and the difference is judged by itself.
bool is_in_inner_body(const body& subject, span tokens, const source_index& code) {
  bool found = false;
  for_each_in(code.body_by_brace, {subject.tokens.begin + 1, tokens.begin},
              [&](token_index brace, const body* inner) {
                found |= tokens.end < inner->tokens.end && code.tokens.location(brace).isFileID();
              });
  return found;
}

std::optional<bailout> find_disputed_class(const body& subject, const source_index& code) {
  if (code.host.disputed_classes.empty()) return std::nullopt;
  const auto is_disputed = [&](clang::QualType type) {
    const clang::CXXRecordDecl* const record =
        type.isNull() ? nullptr : type->getBaseElementTypeUnsafe()->getAsCXXRecordDecl();
    return record != nullptr && record->getIdentifier() != nullptr &&
           code.host.disputed_classes.contains(record->getName());
  };
  for (const auto& [tokens, all] : subject.known->occurrences) {
    if (subject.known->any(tokens, [&](const occurrence& each) {
          return each.whole->isPRValue() ? is_disputed(each.whole->getType())
                                         : each.written->isPRValue() && is_disputed(each.type());
        }))
      return bailout(code.tokens.location(tokens.begin), reason::disputed_text);
  }
  for (const auto& [name, local] : subject.known->variables) {
    if (local.any([&](const clang::VarDecl& each) { return is_disputed(each.getType()); }))
      return bailout(code.tokens.location(name), reason::disputed_text);
  }
  return std::nullopt;
}

}  // namespace

std::optional<bailout> find_disputed_head(const clang::FunctionDecl& declaration,
                                          const source_index& code) {
  const clang::Decl* const pattern = declaration.getDescribedFunctionTemplate();
  span head = code.tokens.span_of(pattern != nullptr ? pattern : &declaration);
  if (!head.valid()) return std::nullopt;
  if (declaration.doesThisDeclarationHaveABody() && declaration.getBody() != nullptr)
    head.end = std::min(head.end, code.tokens.index_of(declaration.getBody()->getBeginLoc()));
  for (const host_difference& each : code.host.near(head)) {
    const bool is_earlier_declaration =
        each.tokens.end == head.begin &&
        llvm::is_contained({";", "{", "}", ":"}, llvm::StringRef(each.words.back()));
    if (!is_earlier_declaration) return bailout(declaration.getLocation(), reason::disputed_text);
  }
  return std::nullopt;
}

std::optional<bailout> find_disputed_text(const body& subject, const source_index& code) {
  if (code.host.macros.contains(dispute_macro(subject.id)))
    return bailout(code.tokens.location(subject.tokens.begin), reason::disputed_branch);
  if (code.host.differences.empty()) return std::nullopt;

  for (const clang::FunctionDecl* const each : subject.function->redecls()) {
    if (auto found = find_disputed_head(*each, code)) return found;
  }
  const span inside{subject.tokens.begin + 1, subject.tokens.end - 1};
  for (const host_difference& each : code.host.near(subject.tokens)) {
    const bool is_beside = each.tokens.empty() && !inside.contains(each.tokens);
    if (is_beside || is_in_inner_body(subject, each.tokens, code)) continue;
    if (!inside.contains(each.tokens) || !difference_judge(subject, code).is_harmless(each))
      return bailout(code.tokens.location(each.tokens.begin), reason::disputed_text);
  }
  return find_disputed_class(subject, code);
}

std::vector<token_index> operators_in_disputed_macros(const source_index& code) {
  std::vector<token_index> found;
  for (const auto& [symbol, node] : code.channel_operators) {
    if (!code.tokens.location(symbol).isMacroID()) continue;
    const span use = code.tokens[symbol].expansion;
    const span applied = code.tokens.span_of(node);
    const auto is_lost = [&, symbol = symbol](const host_difference& each) {
      const bool is_apart = each.tokens.end <= applied.begin || applied.end <= each.tokens.begin;
      const bool is_in_operand = applied.contains(each.tokens) && !each.tokens.contains(symbol);
      // What the host has ahead of the next line is no part of this macro.
      const bool is_next_line =
          each.tokens.begin == use.end && code.tokens[use.end].lexed.isAtStartOfLine();
      return !is_next_line && !(each.is_respelled && (is_apart || is_in_operand));
    };
    if (llvm::any_of(code.host.near(use), is_lost)) found.push_back(symbol);
  }
  return found;
}

}  // namespace cspc
