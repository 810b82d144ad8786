#include "plan/expression/packs.hpp"

#include <set>

namespace cspc {
namespace {

const clang::Expr& pattern_of(const clang::Expr& expansion) {
  const auto* const fold = llvm::dyn_cast<clang::CXXFoldExpr>(&expansion);
  return fold != nullptr ? *fold->getPattern()
                         : *llvm::cast<clang::PackExpansionExpr>(expansion).getPattern();
}

/// How often each instantiation repeats the pattern of one expansion.
struct repetitions {
  span pattern;
  std::map<const clang::FunctionDecl*, unsigned> counts;
};

repetitions count_repetitions(const clang::Expr& expansion, const facts& known,
                              const token_stream& tokens) {
  repetitions found{tokens.span_of(&pattern_of(expansion)), {}};
  for_each_written(pattern_of(expansion), value_use::used, tokens, [&](const occurrence& pattern) {
    found.counts.clear();
    for (const occurrence& each : known.at(pattern.tokens)) ++found.counts[each.instance];
  });
  return found;
}

}  // namespace

std::vector<std::pair<token_index, const clang::NamedDecl*>> packs_in(span expansion,
                                                                      const source_index& code) {
  std::vector<span> inner;
  for_each_in(code.expansions, expansion, [&](span other, const clang::Expr* /*node*/) {
    if (other != expansion) inner.push_back(other);
  });
  std::vector<std::pair<token_index, const clang::NamedDecl*>> found;
  for_each_in(code.pack_mentions, expansion, [&](token_index at, const clang::NamedDecl* pack) {
    const bool expanded_as_type =
        code.tokens.is(at + 1, clang::tok::ellipsis) && at + 2 != expansion.end;
    if (!expanded_as_type && llvm::none_of(inner, [&](span other) { return other.contains(at); }))
      found.emplace_back(at, pack);
  });
  return found;
}

std::string first_pack_in(span expansion, const source_index& code) {
  const auto mentions = packs_in(expansion, code);
  return mentions.empty() ? "" : code.tokens.spelling(mentions.front().first);
}

bool can_unroll(span expansion, const source_index& code) {
  for (token_index at = expansion.begin; at < expansion.end; ++at) {
    if (code.tokens.is(at, clang::tok::identifier) && code.tokens.is(at + 1, clang::tok::less) &&
        code.pack_mentions.count(at) == 0 &&
        code.template_packs.count(code.tokens[at].lexed.getIdentifierInfo()) != 0)
      return false;
  }
  return !packs_in(expansion, code).empty();
}

std::vector<pack_sizes> pack_sizes_of(const body& source, const park_set& parks,
                                      const source_index& code) {
  std::map<const clang::FunctionDecl*, pack_sizes> by_instance;
  for (const clang::FunctionDecl* const instance : source.instances) by_instance[instance];
  std::vector<repetitions> enclosing;
  for_each_in(code.expansions, source.tokens, [&](span expansion, const clang::Expr* node) {
    const bool near_a_park = llvm::any_of(parks.sites, [&](const auto& site) {
      return site.second.region.contains(expansion) || expansion.contains(site.first);
    });
    const std::string pack = first_pack_in(expansion, code);
    if (!near_a_park || pack.empty()) return;
    while (!enclosing.empty() && enclosing.back().pattern.end <= expansion.begin)
      enclosing.pop_back();
    const auto outer = llvm::find_if(llvm::reverse(enclosing), [&](const repetitions& each) {
      return each.pattern.contains(expansion);
    });
    repetitions own = count_repetitions(*node, *source.known, code.tokens);
    for (const auto& [instance, count] : own.counts) {
      const unsigned copies = outer != enclosing.rend() ? outer->counts[instance] : 1;
      if (copies != 0) by_instance[instance][pack] = count / copies;
    }
    enclosing.push_back(std::move(own));
  });
  std::set<pack_sizes> distinct;
  for (const auto& [instance, sizes] : by_instance) distinct.insert(sizes);
  std::vector<pack_sizes> variants(distinct.begin(), distinct.end());
  llvm::sort(variants, [](const auto& a, const auto& b) {
    return a.size() != b.size() ? a.size() > b.size() : a < b;
  });
  if (variants.empty()) variants.emplace_back();
  return variants;
}

unsigned pack_size(const body_view& view, span expansion) {
  const auto found = view.packs.find(first_pack_in(expansion, view.code));
  return found != view.packs.end() ? found->second : 0;
}

}  // namespace cspc
