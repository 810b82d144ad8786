#include "lowering/packs.hpp"

#include <set>

namespace cspc {
namespace {

/// The packs that `expansion` itself expands, rather than an expansion inside it.
std::vector<std::pair<token_index, const clang::NamedDecl*>> mentions_in(const machine& m,
                                                                         span expansion) {
  std::vector<span> inner;
  for_each_in(m.whole.code.expansions, expansion, [&](span other, const clang::Expr* /*node*/) {
    if (other != expansion) inner.push_back(other);
  });
  std::vector<std::pair<token_index, const clang::NamedDecl*>> found;
  for_each_in(m.whole.code.pack_mentions, expansion,
              [&](token_index at, const clang::NamedDecl* pack) {
                const bool expanded_as_type =
                    m.tokens.is(at + 1, clang::tok::ellipsis) && at + 2 != expansion.end;
                if (!expanded_as_type &&
                    llvm::none_of(inner, [&](span other) { return other.contains(at); })) {
                  found.emplace_back(at, pack);
                }
              });
  return found;
}

std::string first_pack_in(const machine& m, span expansion) {
  const auto mentions = mentions_in(m, expansion);
  return mentions.empty() ? "" : m.tokens.spelling(mentions.front().first);
}

const clang::Expr& pattern_of(const clang::Expr& expansion) {
  const auto* const fold = llvm::dyn_cast<clang::CXXFoldExpr>(&expansion);
  return fold != nullptr ? *fold->getPattern()
                         : *llvm::cast<clang::PackExpansionExpr>(expansion).getPattern();
}

}  // namespace

std::vector<pack_variant> pack_variants_of(const machine& m) {
  std::map<const clang::FunctionDecl*, pack_variant> by_instance;
  for (const clang::FunctionDecl* const instance : m.source.instances) by_instance[instance];
  token_index covered = 0;
  for_each_in(
      m.whole.code.expansions, m.source.tokens, [&](span expansion, const clang::Expr* node) {
        const bool near_a_park = llvm::any_of(m.known.parks, [&](const auto& site) {
          return site.second.region.contains(expansion) || expansion.contains(site.first);
        });
        const std::string pack = first_pack_in(m, expansion);
        // One inside another occurs too often for its size to be counted.
        if (!near_a_park || pack.empty() || expansion.begin < covered) return;
        covered = expansion.end;
        for_each_written(pattern_of(*node), false, m.tokens, [&](const occurrence& pattern) {
          std::map<const clang::FunctionDecl*, unsigned> counts;
          for (const occurrence& each : m.known.at(pattern.tokens))
            by_instance[each.instance][pack] = ++counts[each.instance];
        });
      });
  std::set<pack_variant> distinct;
  for (const auto& [instance, variant] : by_instance) distinct.insert(variant);
  std::vector<pack_variant> variants(distinct.begin(), distinct.end());
  llvm::sort(variants, [](const auto& a, const auto& b) {
    return a.size() != b.size() ? a.size() > b.size() : a < b;
  });
  if (variants.empty()) variants.emplace_back();
  return variants;
}

text condition_for(const pack_variant& variant) {
  text condition;
  for (const auto& [pack, size] : variant) {
    condition += cat(condition.empty() ? "" : " && ", "sizeof...(", pack, ") == ", size);
  }
  return condition;
}

unsigned pack_size(const machine& m, span expansion) {
  const auto found = m.pack_sizes.find(first_pack_in(m, expansion));
  return found != m.pack_sizes.end() ? found->second : 0;
}

void select_element(machine& m, span expansion, unsigned element) {
  for (const auto& [at, pack] : mentions_in(m, expansion)) {
    const span type_of_it{at - 2, at + 2};
    const auto use = m.whole.code.declared_type_uses.find(type_of_it);
    if (use != m.whole.code.declared_type_uses.end()) {
      m.out.replace(type_of_it,
                    cat("csp_m::nth_type<", element, ", ", m.out.print(type_of_it), "...>"));
    } else if (llvm::isa<clang::VarDecl>(pack)) {
      m.out.replace(only(at), cat("csp_m::nth<", element, ">(", m.tokens.spelling(at), "...)"));
    } else {
      m.out.replace(only(at),
                    cat(llvm::isa<clang::TypeDecl>(pack) ? "csp_m::nth_type<" : "csp_m::nth_value<",
                        element, ", ", m.tokens.spelling(at), "...>"));
    }
  }
}

}  // namespace cspc
