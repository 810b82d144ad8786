#include "syntax/stand_in.hpp"

#include <llvm/ADT/STLExtras.h>
#include <llvm/ADT/StringExtras.h>

#include <algorithm>

namespace cspc {

// The blocking forms share these: they have the same types, and cspc tells them apart by place.
const llvm::StringLiteral stand_in_prelude = R"(
namespace csp {
template <class C>
auto operator~(C&& from) -> decltype(take(from)) { __builtin_trap(); }
namespace detail {
template <class, class> struct put_by_forwarding;
template <class, class> struct put_by_const;
template <class, class> struct wrong_put;
}
template <class C, class Bare = __remove_cvref(C), class V = typename Bare::csp_puts,
          class = typename detail::put_by_forwarding<typename Bare::csp_puts, V>::type>
auto operator|=(C&& to, V&& value) -> decltype(put(to, static_cast<V&&>(value))) {
  return put_blocking(to, static_cast<V&&>(value));
}
template <class C, class V, class Bare = __remove_cvref(C),
          class = typename detail::put_by_const<typename Bare::csp_puts, V>::type>
auto operator|=(C&& to, const V& value) -> decltype(put(to, value)) {
  return put_blocking(to, value);
}
template <class Target, class V>
typename detail::wrong_put<Target, V>::type operator|=(Target&&, V&&)
__attribute__((unavailable("a put needs a chan or a sender, and a value of its element type")));
bool alt_clause_wins();
}
)";

namespace {

// Alternative tokens, which hardly anyone writes, so that they can be recognised inside a string.
constexpr llvm::StringLiteral take_stand_in = "compl";
constexpr llvm::StringLiteral put_stand_in = "or_eq";

std::string line_continuations_in(llvm::StringRef text) {
  std::string kept;
  llvm::copy_if(text, std::back_inserter(kept),
                [](char c) { return c == '\\' || llvm::isSpace(c); });
  // A lone carriage return must not fuse with a line feed that follows.
  return llvm::StringRef(kept).ends_with("\r") ? kept + ' ' : kept;
}

}  // namespace

stand_in::stand_in(llvm::StringRef original, const clang::LangOptions& language)
    : original_(original), operators_(find_operators(original, language)) {
  for (std::size_t index = 0; index < operators_.size(); ++index) plan(index);
  // At one offset, what is inserted goes before what is replaced, and inner before outer.
  llvm::sort(changes_, [](const change& a, const change& b) {
    return std::tie(a.original_begin, a.original_end, b.cause) <
           std::tie(b.original_begin, b.original_end, a.cause);
  });
  unsigned copied = 0;
  for (change& next : changes_) {
    text_ += original.slice(copied, next.original_begin);
    next.begin = static_cast<unsigned>(text_.size());
    text_ += next.replacement;
    copied = std::max(copied, next.original_end);
  }
  if (differs()) text_ += original.substr(copied);
}

void stand_in::plan(std::size_t index) {
  const operator_use& use = operators_[index];
  const auto insert = [&](unsigned offset, const llvm::Twine& text) {
    changes_.push_back({offset, offset, text.str(), index});
  };
  const auto replace_operator = [&](const llvm::Twine& text) {
    const auto continuations = line_continuations_in(original_.substr(use.offset, use.length));
    changes_.push_back({use.offset, use.offset + use.length, text.str() + continuations, index});
  };
  // A bracket may be a digraph or follow a line continuation.
  const auto after = [&](unsigned bracket) {
    return static_cast<unsigned>(original_.find_first_of("()}>", bracket) + 1);
  };
  const llvm::StringRef captures = use.at_namespace_scope ? "[]" : "[=]";

  switch (use.kind) {
    case operator_kind::take:
    case operator_kind::take_blocking:
      if (use.close == 0) {
        replace_operator(" " + take_stand_in + " ");
      } else {
        replace_operator(" ::std::get<0>(::csp::alts((");
        insert(use.close, ")))");
      }
      break;
    case operator_kind::put:
    case operator_kind::put_blocking:
      replace_operator(" " + put_stand_in + " ");
      // A test macro may split its argument at the first operator, as in `CHECK(ch >! 1)`.
      if (use.close != 0) {
        insert(after(use.open), "(");
        insert(use.close, ")");
      }
      break;
    case operator_kind::alts:
    case operator_kind::alts_blocking:
      if (!use.qualified) insert(use.name, " ::csp::");
      replace_operator(use.kind == operator_kind::alts ? "" : "_blocking");
      break;
    case operator_kind::go_block:
      replace_operator(" ::csp::go(" + captures + "() mutable");
      insert(after(use.close), ")");
      break;
    case operator_kind::go_captures:
      replace_operator(" ::csp::go(");
      insert(use.open, "() mutable ");
      insert(after(use.close), ")");
      break;
    case operator_kind::go_call:
      // Calling by name, not through a pointer, keeps overloads, templates and default arguments.
      replace_operator(" ::csp::go(" + captures + "(auto&&... " + go_call_arguments +
                       ") mutable { return");
      changes_.push_back({use.open, after(use.open),
                          ("(static_cast<decltype(" + go_call_arguments + ")>(" +
                           go_call_arguments + ")...); }" + (use.has_arguments ? ", " : "") +
                           line_continuations_in(original_.slice(use.open, after(use.open))))
                              .str(),
                          index});
      break;
    case operator_kind::alt: replace_operator(" "); break;
    case operator_kind::alt_case:
      replace_operator(use.follows_clause ? " else if" : " if");
      insert(use.close, use.is_last_clause ? "; true" : "; ::csp::alt_clause_wins()");
      break;
    case operator_kind::alt_default: replace_operator(use.follows_clause ? " else" : " "); break;
    case operator_kind::alt_mistake:
      insert(use.offset, R"( _Pragma("GCC error \")" + use.message + R"(\"") )");
      break;
  }
}

const stand_in::change* stand_in::last_change_from(unsigned offset) const {
  const auto later =
      llvm::partition_point(changes_, [&](const change& next) { return next.begin <= offset; });
  return later == changes_.begin() ? nullptr : &*std::prev(later);
}

unsigned stand_in::to_original(unsigned offset) const {
  const change* const last = last_change_from(offset);
  if (last == nullptr) return offset;
  return offset < last->end() ? last->original_begin : last->original_end + (offset - last->end());
}

const operator_use* stand_in::operator_at(unsigned offset) const {
  const change* const last = last_change_from(offset);
  return last != nullptr && offset < last->end() ? &operators_[last->cause] : nullptr;
}

std::string stand_in::restore_in_string(llvm::StringRef literal) {
  std::string restored;
  while (!literal.empty()) {
    const llvm::StringRef word =
        literal.take_while([](char c) { return llvm::isAlnum(c) || c == '_'; });
    const llvm::StringRef piece = word.empty() ? literal.take_front() : word;
    restored += piece == take_stand_in ? "<!" : piece == put_stand_in ? ">!" : piece;
    literal = literal.drop_front(piece.size());
  }
  return restored;
}

}  // namespace cspc
