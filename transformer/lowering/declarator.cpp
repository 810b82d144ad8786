#include "lowering/declarator.hpp"

#include <clang/AST/DeclCXX.h>

namespace cspc {
namespace {

namespace tok = clang::tok;

/// The attribute that starts at `at`, or an empty span.
span attribute_at(token_index at, const token_stream& stream) {
  if (stream.is(at, tok::l_square) && stream.is(at + 1, tok::l_square))
    return {at, stream.partner(at) + 1};
  if (stream.is(at, tok::kw_alignas, tok::kw___attribute)) return {at, stream.partner(at + 1) + 1};
  return {at, at};
}

bool has_word(span tokens, const token_stream& stream, llvm::ArrayRef<llvm::StringRef> words) {
  for (token_index at = tokens.begin; at < tokens.end; ++at) {
    if (llvm::is_contained(words, llvm::StringRef(stream.spelling(at)).trim('_'))) return true;
  }
  return false;
}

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

text type_words(span tokens, printer& out, const token_stream& stream,
                llvm::ArrayRef<tok::TokenKind> also_omitted) {
  std::vector<replacement> omitted;
  for (token_index at = tokens.begin; at < tokens.end;) {
    const span attribute = attribute_at(at, stream);
    const bool is_linkage = stream.is(at, tok::string_literal) && stream.is(at - 1, tok::kw_extern);
    if (!attribute.empty() && !has_word(attribute, stream, {"vector_size", "mode"})) {
      omitted.push_back({attribute, {}});
    } else if (is_linkage || llvm::is_contained(also_omitted, stream[at].lexed.getKind()) ||
               stream.is(at, tok::kw_static, tok::kw_inline, tok::kw_constexpr, tok::kw_consteval,
                         tok::kw_virtual, tok::kw_friend, tok::kw_extern, tok::kw_register,
                         tok::kw_thread_local, tok::kw___extension__, tok::kw_restrict)) {
      omitted.push_back({only(at), {}});
    }
    const bool opens_a_group =
        stream.is(at, tok::l_brace, tok::l_square) || stream.is(at - 1, tok::kw_decltype);
    at = std::max({attribute.end, at + 1, opens_a_group ? stream.partner(at) + 1 : 0});
  }
  return out.print(tokens, omitted);
}

text alignment_attributes(span tokens, printer& out, const token_stream& stream) {
  text found;
  for (token_index at = tokens.begin; at < tokens.end;) {
    const span attribute = attribute_at(at, stream);
    if (has_word(attribute, stream, {"alignas", "aligned"}))
      found += cat(out.print(attribute), " ");
    at =
        std::max({attribute.end, at + 1, stream.is(at, tok::l_brace) ? stream.partner(at) + 1 : 0});
  }
  return found;
}

}  // namespace cspc
