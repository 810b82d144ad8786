#include "analysis/declarator.hpp"

#include <clang/AST/DeclCXX.h>

namespace cspc {
namespace {

namespace tok = clang::tok;

/// Walks back from a name over `*`, `&`, `(` and `type::*`, and the qualifiers between them.
token_index start_of_declarator(token_index name, token_index limit, const token_stream& stream) {
  token_index start = name;
  for (token_index at = name; at > limit;) {
    if (stream.is(--at, tok::star, tok::amp, tok::ampamp, tok::l_paren)) {
      while (stream.is(at - 1, tok::coloncolon) && stream.is(at - 2, tok::identifier)) at -= 2;
      start = at;
    } else if (!stream.is(at, tok::kw_const, tok::kw_volatile, tok::kw_restrict)) {
      break;
    }
  }
  return start;
}

void find_initialiser(declarator& found, token_index end, const token_stream& stream) {
  found.around_name.end = end;
  // Parentheses that opened before the name close after it.
  token_index after = found.name.end;
  for (token_index at = found.around_name.begin; at < found.name.begin; ++at)
    after = std::max(after, stream.partner(at) + 1);
  if (const token_index equals = stream.find({after, end}, tok::equal); equals < end) {
    found.how = declarator::style::copy;
    found.around_name.end = equals;
    found.initialiser = {equals + 1, end};
    return;
  }
  const bool is_direct = found.variable->getInitStyle() != clang::VarDecl::CInit &&
                         found.variable->hasInit() && end > after &&
                         stream.is(end - 1, tok::r_paren, tok::r_brace);
  const auto* const made =
      is_direct
          ? llvm::dyn_cast<clang::CXXConstructExpr>(found.variable->getInit()->IgnoreImplicit())
          : nullptr;
  // Default initialisation of a class counts as a call, though no parentheses are written.
  if (!is_direct || (made != nullptr && stream.index_of(made->getEndLoc()) == found.name.begin))
    return;
  found.how =
      stream.is(end - 1, tok::r_paren) ? declarator::style::parentheses : declarator::style::braces;
  found.initialiser = {stream.partner(end - 1), end};
  found.around_name.end = found.initialiser.begin;
}

}  // namespace

bool mentions_itself(const declarator& parts, const token_stream& stream) {
  const clang::IdentifierInfo* const own = parts.variable->getIdentifier();
  if (parts.how == declarator::style::none || own == nullptr) return false;
  for (token_index at = parts.initialiser.begin; at < parts.initialiser.end; ++at) {
    if (stream.is(at, tok::identifier) && stream[at].lexed.getIdentifierInfo() == own &&
        !stream.is(at - 1, tok::period, tok::arrow, tok::coloncolon)) {
      return true;
    }
  }
  return false;
}

std::vector<declarator> split_declaration(span tokens,
                                          llvm::ArrayRef<const clang::VarDecl*> variables,
                                          const token_stream& stream) {
  std::vector<declarator> all;
  for (const clang::VarDecl* const variable : variables) {
    const token_index name = stream.index_of(variable->getLocation());
    const token_index start = start_of_declarator(name, tokens.begin, stream);
    declarator found{variable,
                     all.empty() ? span{tokens.begin, start} : all.front().specifiers,
                     {start, start},
                     {name, stream.partner(name) + 1},
                     {},
                     {}};
    all.push_back(found);
  }
  for (std::size_t i = 0; i < all.size(); ++i) {
    find_initialiser(all[i], i + 1 < all.size() ? all[i + 1].around_name.begin - 1 : tokens.end,
                     stream);
  }
  return all;
}

}  // namespace cspc
