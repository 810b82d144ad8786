#include "lowering/respell.hpp"

#include "analysis/library.hpp"

#include <clang/Basic/SourceManager.h>
#include <clang/Lex/Lexer.h>
#include <llvm/ADT/StringExtras.h>

#include <map>
#include <set>

namespace cspc {
namespace {

namespace tok = clang::tok;
using llvm::dyn_cast;
using llvm::isa;

/// Changes to the text that the user typed. A macro's body or argument may be met many times.
class patch {
 public:
  explicit patch(const token_stream& tokens) : tokens_(tokens), file_(tokens.files().main()) {}

  [[nodiscard]] llvm::StringRef source() const { return file_.text->original(); }

  /// Where a token is spelled, if that is in the main file.
  [[nodiscard]] std::optional<offset_range> spelled(token_index index) const {
    const auto [id, offset] = tokens_.manager().getDecomposedSpellingLoc(tokens_.location(index));
    if (id != file_.id) return std::nullopt;
    const unsigned end = offset + tokens_[index].lexed.getLength();
    const operator_use* const use = file_.text->operator_at(end - 1);
    if (use == nullptr)
      return offset_range{file_.text->to_original(offset), file_.text->to_original(end - 1) + 1};
    return offset_range{file_.text->to_original(offset),
                        std::max(file_.text->to_original(end - 1), use->close + 1)};
  }

  /// The text of `tokens` that holds the token `inside`: a macro's use or parameter may stand for
  /// either end.
  [[nodiscard]] std::optional<offset_range> extent(span tokens, token_index inside) const {
    const clang::SourceManager& manager = tokens_.manager();
    const clang::FileID level = manager.getFileID(tokens_.location(inside));
    const auto edge = [&](token_index index, bool is_end) -> std::optional<unsigned> {
      clang::SourceLocation place = tokens_.location(index);
      const bool both_arguments = manager.isMacroArgExpansion(place) &&
                                  manager.isMacroArgExpansion(tokens_.location(inside));
      while (place.isMacroID() && manager.getFileID(place) != level && !both_arguments) {
        const clang::CharSourceRange use = manager.getImmediateExpansionRange(place);
        place = is_end ? use.getEnd() : use.getBegin();
      }
      if (place == tokens_.location(index))
        return spelled(index) ? std::optional(is_end ? spelled(index)->end : spelled(index)->begin)
                              : std::nullopt;
      const auto [id, offset] = manager.getDecomposedSpellingLoc(place);
      if (id != file_.id || manager.getFileID(place) != level) return std::nullopt;
      return file_.text->to_original(offset) +
             (is_end ? clang::Lexer::MeasureTokenLength(manager.getSpellingLoc(place), manager, {})
                     : 0);
    };
    const auto begin = edge(tokens.begin, false);
    const auto end = edge(tokens.end - 1, true);
    return begin && end && *begin < *end ? std::optional(offset_range{*begin, *end}) : std::nullopt;
  }

  /// Of several changes at one offset, that with the lower rank comes first.
  void replace(offset_range range, std::string replacement, int rank = 0) {
    changes_.try_emplace({range.begin, range.end, rank}, std::move(replacement));
  }
  void insert(unsigned offset, std::string inserted, int rank) {
    replace({offset, offset}, std::move(inserted), rank);
  }

  /// `range` with the blanks that follow it, or that precede it within its line.
  [[nodiscard]] offset_range with_blanks_after(offset_range range) const {
    return {range.begin, static_cast<unsigned>(std::min(
                             source().find_first_not_of(" \t", range.end), source().size()))};
  }
  [[nodiscard]] offset_range with_blanks_before(offset_range range) const {
    const llvm::StringRef before = source().take_front(range.begin).rtrim(" \t");
    return before.ends_with("\n") ? range
                                  : offset_range{static_cast<unsigned>(before.size()), range.end};
  }

  [[nodiscard]] std::string apply() const {
    std::string result;
    unsigned copied = 0;
    for (const auto& [place, replacement] : changes_) {
      result += source().slice(copied, std::max(copied, std::get<0>(place)));
      result += replacement;
      copied = std::max(copied, std::get<1>(place));
    }
    return result + source().substr(copied).str();
  }

 private:
  const token_stream& tokens_;
  const source_file& file_;
  std::map<std::tuple<unsigned, unsigned, int>, std::string> changes_;
};

void go_to_function(const operator_use& use, patch& changes) {
  const offset_range keyword = changes.with_blanks_after({use.offset, use.offset + use.length});
  if (use.kind == operator_kind::go_call) {
    changes.replace(keyword, "csp::go(");
    changes.replace({use.open, use.open + 1}, use.has_arguments ? ", " : "");
    return;
  }
  if (use.kind == operator_kind::go_block) {
    changes.replace({use.offset, use.offset + use.length},
                    use.at_namespace_scope ? "csp::go([]() mutable" : "csp::go([=]() mutable");
  } else {
    changes.replace(keyword, "csp::go(");
    changes.insert(changes.with_blanks_before({use.open, use.open}).begin, "() mutable", 0);
  }
  changes.insert(use.close + 1, ")", -static_cast<int>(use.offset));
}

/// `go f(a)` calls by name; `csp::go(f, a)` needs one function, and all its arguments.
void keep_go_calls_by_name(const written_code& code, patch& changes, std::set<unsigned>& done) {
  for (const body& each : code.bodies) {
    const operator_use* const use =
        each.lambda != nullptr ? code.tokens.files().operator_at(each.lambda->getBeginLoc())
                               : nullptr;
    if (use == nullptr || use->kind != operator_kind::go_call ||
        !changes.spelled(each.tokens.begin))
      continue;
    const auto& statement =
        *llvm::cast<clang::ReturnStmt>(*each.function->getBody()->child_begin());
    const clang::Expr* const callee =
        llvm::cast<clang::CallExpr>(statement.getRetValue()->IgnoreImplicit())
            ->getCallee()
            ->IgnoreImplicit();
    const auto* const overloads = dyn_cast<clang::UnresolvedLookupExpr>(callee);
    const auto* const only_one = overloads != nullptr && overloads->getNumDecls() == 1
                                     ? dyn_cast<clang::FunctionDecl>(*overloads->decls_begin())
                                     : nullptr;
    if (isa<clang::DeclRefExpr>(callee) ||
        (only_one != nullptr && only_one->getMinRequiredArguments() == only_one->getNumParams()))
      continue;
    changes.replace({use->offset, use->offset + use->length},
                    std::string("csp::go([") + (use->at_namespace_scope ? "" : "=") +
                        "](auto&&... arguments) mutable { return");
    changes.replace({use->open, use->open + 1},
                    std::string("(std::move(arguments)...); }") + (use->has_arguments ? ", " : ""));
    done.insert(use->offset);
  }
}

void to_functions(const written_code& code, patch& changes, diagnostics& report) {
  const source_file& file = code.tokens.files().main();
  std::set<unsigned> done;
  keep_go_calls_by_name(code, changes, done);
  for (const auto& [symbol, node] : code.channel_operators) {
    if (!changes.spelled(symbol)) continue;
    const operator_use& use = *channel_operator_of(*node, code.tokens.files());
    const std::optional<offset_range> whole = changes.extent(code.tokens.span_of(node), symbol);
    if (!whole) {
      report.error(node->getExprLoc(),
                   "cannot respell an operator whose operand begins or ends outside its macro");
      continue;
    }
    const std::string name = std::string("csp::") + (is_take(use.kind) ? "take" : "put") +
                             (is_blocking(use.kind) ? "_blocking(" : "(");
    const offset_range own{use.offset, use.offset + use.length};
    const unsigned word = static_cast<unsigned>(changes.source().take_front(use.offset).size());
    if (is_take(use.kind)) {
      changes.replace(changes.with_blanks_after(own),
                      (word > 0 && llvm::isAlpha(changes.source()[word - 1]) ? " " : "") + name);
    } else {
      changes.insert(whole->begin, name, -static_cast<int>(use.offset));
      changes.replace(changes.with_blanks_before(own), ",");
    }
    changes.insert(whole->end, ")", -static_cast<int>(use.offset));
  }
  for (const operator_use& use : file.text->operators()) {
    if (use.kind == operator_kind::alts || use.kind == operator_kind::alts_blocking) {
      if (!use.qualified) changes.insert(use.name, "csp::", 0);
      changes.replace({use.offset, use.offset + use.length},
                      use.kind == operator_kind::alts ? "" : "_blocking");
    } else if (!is_take(use.kind) && !is_put(use.kind) && done.count(use.offset) == 0) {
      go_to_function(use, changes);
    }
  }
}

/// One call written as `csp::name(…)`, all in one piece of the main file.
class call_to_operator {
 public:
  call_to_operator(const token_stream& tokens, patch& changes, token_index name,
                   const clang::CallExpr& call)
      : tokens_(tokens),
        changes_(changes),
        call_(call),
        name_(name),
        whole_(tokens.span_of(&call)) {}

  void convert() {
    const token_index qualifier = name_ - (tokens_.is(name_ - 3, tok::coloncolon) ? 3 : 2);
    if (!whole_.valid() || whole_.begin != qualifier || tokens_.spelling(name_ - 2) != "csp" ||
        !tokens_.is(name_ + 1, tok::l_paren) ||
        tokens_.files().operator_at(tokens_.location(whole_.begin)) != nullptr) {
      return;
    }
    for (const token_index index : {whole_.begin, name_, name_ + 1, whole_.end - 1}) {
      if (!changes_.spelled(index)) return;
    }
    const std::string spelled = tokens_.spelling(name_);
    llvm::StringRef name = spelled;
    const std::string bangs = name.consume_back("_blocking") ? "!!" : "!";
    const auto written = llvm::count_if(
        call_.arguments(), [](const auto* each) { return !each->isDefaultArgument(); });
    if (name == "take" && written == 1)
      convert_take("<" + bangs);
    else if (name == "put" && written == 2)
      convert_put(">" + bangs);
    else if (name == "alts" || name == "alts_priority")
      changes_.replace({head().begin, changes_.spelled(name_)->end}, name.str() + bangs);
    else if (spelled == "go" && written == 1)
      convert_go();
  }

 private:
  /// Up to and including the opening parenthesis.
  [[nodiscard]] offset_range head() const {
    return {changes_.spelled(whole_.begin)->begin, changes_.spelled(name_ + 1)->end};
  }
  [[nodiscard]] offset_range close() const { return *changes_.spelled(whole_.end - 1); }

  static bool binds_tightly(const clang::Expr& operand) {
    const clang::Expr* const bare = operand.IgnoreImplicit();
    const auto* const overloaded = dyn_cast<clang::CXXOperatorCallExpr>(bare);
    return !isa<clang::BinaryOperator, clang::AbstractConditionalOperator>(bare) &&
           (overloaded == nullptr || !overloaded->isInfixBinaryOp());
  }

  void convert_take(const std::string& symbol) {
    // After a name, as in a macro's definition, `<!` would not be recognised.
    const bool needs_parentheses = tokens_.is(whole_.end, tok::period, tok::arrow, tok::l_square,
                                              tok::l_paren, tok::plusplus, tok::minusminus);
    const bool wraps_operand = !binds_tightly(*call_.getArg(0));
    changes_.replace(head(),
                     (needs_parentheses ? "(" : "") + symbol + (wraps_operand ? " (" : " "));
    changes_.replace(close(),
                     std::string((needs_parentheses ? 1U : 0U) + (wraps_operand ? 1U : 0U), ')'));
  }

  void convert_put(const std::string& symbol) {
    const auto comma = changes_.spelled(
        tokens_.find({tokens_.span_of(call_.getArg(0)).end, whole_.end - 1}, tok::comma));
    if (!comma || !binds_tightly(*call_.getArg(0)) ||
        isa<clang::PackExpansionExpr>(call_.getArg(1)))
      return;
    const bool stands_alone = tokens_.is(whole_.end, tok::semi, tok::r_paren) &&
                              (tokens_.is(whole_.begin - 1, tok::semi, tok::l_brace, tok::r_brace,
                                          tok::l_paren, tok::kw_else, tok::kw_return) ||
                               (tokens_.is(whole_.begin - 1, tok::r_paren) &&
                                tokens_.is(tokens_.partner(whole_.begin - 1) - 1, tok::kw_if,
                                           tok::kw_for, tok::kw_while)));
    changes_.replace(head(), stands_alone ? "" : "(");
    changes_.replace(*comma, " " + symbol);
    changes_.replace(close(), stands_alone ? "" : ")");
  }

  void convert_go() {
    const auto* const lambda = dyn_cast<clang::LambdaExpr>(call_.getArg(0)->IgnoreImplicit());
    if (lambda == nullptr) return;
    const span captures = tokens_.span_of(lambda->getIntroducerRange());
    const token_index brace = tokens_.index_of(lambda->getBody()->getBeginLoc());
    // The operator always gives a mutable lambda with a deduced result.
    if (brace != captures.end + 3 || !tokens_.is(brace - 1, tok::kw_mutable) ||
        !changes_.spelled(captures.begin) || !changes_.spelled(brace - 1))
      return;
    const bool is_default =
        captures.end - captures.begin == 3 && tokens_.is(captures.begin + 1, tok::equal);
    const offset_range specifiers{changes_.spelled(captures.end)->begin,
                                  changes_.spelled(brace - 1)->end};
    if (is_default) {
      changes_.replace({head().begin, specifiers.end}, "go");
    } else {
      changes_.replace(head(), "go ");
      changes_.replace(specifiers, "");
    }
    changes_.replace(close(), "");
  }

  const token_stream& tokens_;
  patch& changes_;
  const clang::CallExpr& call_;
  token_index name_;
  span whole_;
};

}  // namespace

std::string respell(const written_code& code, spelling wanted, diagnostics& report) {
  patch changes(code.tokens);
  if (wanted == spelling::functions) {
    to_functions(code, changes, report);
  } else {
    for_each_in(code.calls_by_name, code.tokens.span_of(code.tokens.files().main()),
                [&](token_index name, const clang::CallExpr* call) {
                  if (name >= 2) call_to_operator(code.tokens, changes, name, *call).convert();
                });
  }
  return changes.apply();
}

}  // namespace cspc
