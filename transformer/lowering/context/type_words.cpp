#include "lowering/context/type_words.hpp"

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

}  // namespace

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
