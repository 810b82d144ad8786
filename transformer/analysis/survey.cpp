#include "analysis/survey.hpp"

#include "analysis/library.hpp"
#include "analysis/variable_uses.hpp"

#include <clang/AST/ASTContext.h>
#include <llvm/Support/SaveAndRestore.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

/// The statement that `statement` ends with, if it does not end with a token of its own.
const clang::Stmt* trailing_statement(const clang::Stmt& statement) {
  if (const auto* const s = dyn_cast<clang::IfStmt>(&statement)) {
    return s->getElse() != nullptr ? s->getElse() : s->getThen();
  }
  if (const auto* const s = dyn_cast<clang::ForStmt>(&statement)) return s->getBody();
  if (const auto* const s = dyn_cast<clang::CXXForRangeStmt>(&statement)) return s->getBody();
  if (const auto* const s = dyn_cast<clang::WhileStmt>(&statement)) return s->getBody();
  if (const auto* const s = dyn_cast<clang::SwitchStmt>(&statement)) return s->getBody();
  if (const auto* const s = dyn_cast<clang::SwitchCase>(&statement)) return s->getSubStmt();
  if (const auto* const s = dyn_cast<clang::LabelStmt>(&statement)) return s->getSubStmt();
  if (const auto* const s = dyn_cast<clang::AttributedStmt>(&statement)) return s->getSubStmt();
  return nullptr;
}

class surveyor {
 public:
  surveyor(facts& found, const token_stream& tokens, const call_graph& graph,
           const clang::ASTContext& context)
      : found_(found), tokens_(tokens), graph_(graph), context_(context) {}

  void visit_function(const clang::FunctionDecl& instance, span braces) {
    instance_ = &instance;
    scope_end_ = braces.end;
    for (const clang::ParmVarDecl* const parameter : instance.parameters()) {
      declare(*parameter, braces.begin);
    }
    visit_statement(*instance.getBody());
    note_variable_uses(*instance.getBody(), tokens_, found_);
  }

 private:
  void visit_statement(const clang::Stmt& statement) {
    visit_by_kind(statement);
    const token_index first = tokens_.index_of(statement.getBeginLoc());
    const bool has_loop_hint = first == no_token && isa<clang::AttributedStmt>(statement);
    if (has_loop_hint || (first != no_token && tokens_.follows_statement_pragma(first)))
      leave_whole_under_pragma(statement_span(statement, tokens_));
  }

  /// The pragma must stay next to its statement, and may name variables that Clang did not see.
  void leave_whole_under_pragma(span statement) {
    found_.has_unseen_uses = true;
    if (!found_.parks_in(statement)) return;
    found_.leave_to_host(statement, {tokens_.location(statement.begin),
                                     "a statement under a pragma is not lowered", std::nullopt});
  }

  void visit_by_kind(const clang::Stmt& statement) {
    if (const auto* const expression = dyn_cast<clang::Expr>(&statement)) {
      visit_full_expression(*expression, true);
    } else if (const auto* const declarations = dyn_cast<clang::DeclStmt>(&statement)) {
      for (const clang::Decl* const declared : declarations->decls()) {
        if (const auto* const local = dyn_cast<clang::VarDecl>(declared)) visit_variable(*local);
      }
    } else if (const auto* const result = dyn_cast<clang::ReturnStmt>(&statement)) {
      if (result->getRetValue() != nullptr) visit_full_expression(*result->getRetValue(), false);
    } else if (isa<clang::SwitchCase, clang::LabelStmt, clang::AttributedStmt>(statement)) {
      found_.has_labels |= isa<clang::LabelStmt>(statement);
      visit_statement(*trailing_statement(statement));
    } else {
      visit_scope(statement);
    }
  }

  void visit_scope(const clang::Stmt& statement) {
    const span whole = statement_span(statement, tokens_);
    const llvm::SaveAndRestore scope(scope_end_, whole.valid() ? whole.end : scope_end_);
    const std::size_t outer_loops = loops_.size();
    if (const auto* const loop = dyn_cast<clang::CXXForRangeStmt>(&statement)) {
      visit_range_loop(*loop);
    } else {
      if (isa<clang::WhileStmt, clang::DoStmt>(statement)) loops_.push_back(whole.begin);
      if (const auto* const handler = dyn_cast<clang::CXXCatchStmt>(&statement)) {
        if (handler->getExceptionDecl() != nullptr) {
          declare(*handler->getExceptionDecl(), tokens_.span_of(handler->getHandlerBlock()).begin);
        }
      }
      visit_children(statement);
    }
    loops_.resize(outer_loops);
  }

  void visit_children(const clang::Stmt& statement) {
    const auto* const counted = dyn_cast<clang::ForStmt>(&statement);
    bool repeating = false;
    for_each_evaluated_child(statement, [&](const clang::Stmt& child) {
      if (counted != nullptr && &child != counted->getInit() && !std::exchange(repeating, true)) {
        loops_.push_back(tokens_.span_of(&child).begin);
      }
      visit_statement(child);
    });
  }

  void visit_range_loop(const clang::CXXForRangeStmt& loop) {
    const token_index keyword = tokens_.index_of(loop.getForLoc());
    const span header_park = loop_park_span(loop, tokens_);
    found_.range_loops[keyword].push_back(&loop);
    if (loop.getInit() != nullptr) visit_statement(*loop.getInit());
    visit_full_expression(*loop.getRangeInit(), false);
    loops_.push_back(header_park.begin);
    region_ = header_park;
    if (is_loop_over_channel(loop)) {
      add_park(header_park, park::kind::channel_loop);
    } else {
      const std::initializer_list<const clang::Stmt*> steps = {
          loop.getBeginStmt(), loop.getEndStmt(), loop.getCond(), loop.getInc(),
          loop.getLoopVariable()->getInit()};
      for (const clang::Stmt* const step : steps) {
        if (const auto call = step != nullptr ? graph_.parking_call_in(*step) : std::nullopt) {
          borrow(header_park, *call, "an iterator's operations are not lowered");
        }
      }
    }
    const auto& all = found_.range_loops[keyword];
    if (is_loop_over_channel(*all.front()) != is_loop_over_channel(loop)) {
      park& site = add_park(header_park, park::kind::borrowed);
      site.cause =
          obstacle{loop.getForLoc(), "this loop is over a channel in only some instantiations",
                   std::nullopt};
    }
    declare(*loop.getLoopVariable(), tokens_.index_of(loop.getRParenLoc()));
    visit_statement(*loop.getBody());
  }

  void visit_variable(const clang::VarDecl& local) {
    token_index end = tokens_.index_of(local.getLocation()) + 1;
    if (const clang::Expr* const initialiser = local.getInit()) {
      visit_full_expression(*initialiser, false);
      if (const span tokens = tokens_.span_of(initialiser); tokens.valid()) end = tokens.end;
    }
    declare(local, end);
  }

  void declare(const clang::VarDecl& local, token_index scope_begin) {
    variable& entry = found_.variables[tokens_.index_of(local.getLocation())];
    entry.instances.push_back(&local);
    entry.scope = {scope_begin, scope_end_};
    if (!local.hasLocalStorage() || isa<clang::ParmVarDecl>(local)) return;
    note_destruction(local, local.getType());
    if (local.getInit() == nullptr) return;
    for_each_evaluated(*local.getInit(), [&](const clang::Stmt& node) {
      const auto* const temporary = dyn_cast<clang::MaterializeTemporaryExpr>(&node);
      if (temporary != nullptr && temporary->getExtendingDecl() != nullptr)
        note_destruction(local, temporary->getType());
    });
  }

  void note_destruction(const clang::VarDecl& local, clang::QualType type) {
    const auto destructor = destructor_of(type);
    if (!destructor || !graph_.may_park(*destructor) || found_.needs_host) return;
    found_.needs_host =
        obstacle{local.getLocation(),
                 "the destructor of '" + local.getNameAsString() + "' is not lowered", destructor};
  }

  void visit_full_expression(const clang::Expr& whole, bool discarded) {
    region_ = tokens_.span_of(&whole);
    explicit_calls_.clear();
    span last_written;
    for_each_written(whole, discarded, tokens_, [&](const occurrence& top) {
      last_written = top.tokens;
      visit_occurrence(top);
    });
    if (!region_.valid()) region_ = last_written;
    // Whatever else may park here is a call that nobody wrote.
    for_each_evaluated(whole, [&](const clang::Stmt& node) {
      if (explicit_calls_.contains(&node)) return;
      for_each_call(node, context_, [&](call_target target) {
        if (graph_.may_park(target) && !is_owned_by_variable(node, whole)) {
          borrow(last_written, target, reason_for_implicit(node));
        }
      });
      const auto* const call = dyn_cast<clang::CallExpr>(&node);
      const auto used =
          call != nullptr ? primitive_called_by(*call, tokens_.files()) : std::nullopt;
      if (used && !used->blocking) {
        borrow(last_written, call_target::direct(*call->getDirectCallee()),
               reason_for_implicit(node));
      }
    });
  }

  /// The destructor of a variable or a result does not run in the expression that initialises it.
  [[nodiscard]] bool is_owned_by_variable(const clang::Stmt& node, const clang::Expr& whole) const {
    const auto* const temporary = dyn_cast<clang::CXXBindTemporaryExpr>(&node);
    if (temporary == nullptr ||
        temporary->IgnoreImplicit() != whole.IgnoreParens()->IgnoreImplicit()) {
      return false;
    }
    const auto found = found_.at(tokens_.span_of(temporary));
    return !found.empty() && (found.back().initialises_object || found.back().extended);
  }

  static const char* reason_for_implicit(const clang::Stmt& node) {
    if (isa<clang::CXXConstructExpr>(node)) return "a constructor is not lowered";
    if (isa<clang::CXXBindTemporaryExpr, clang::CXXDeleteExpr>(node))
      return "a destructor is not lowered";
    return "an implicit call, a default argument or a statement expression is not lowered";
  }

  void visit_occurrence(const occurrence& seen) {
    (seen.backs_a_list ? found_.lists : found_.occurrences)[seen.tokens]
        .emplace_back(seen)
        .instance = instance_;
    if (seen.extended && region_.valid()) found_.extending[region_] = {region_.end, scope_end_};
    if (const auto* const call = dyn_cast<clang::CallExpr>(seen.written)) {
      explicit_calls_.insert(call);
      const auto target = target_of(*call, context_);
      if (const auto used = primitive_called_by(*call, tokens_.files())) {
        if (!used->blocking) add_park(seen.tokens, park::kind::function);
      } else if (target && graph_.may_park(*target)) {
        add_park(seen.tokens, park::kind::function);
      }
    }
    for_each_operand(seen, tokens_, [&](const occurrence& operand) { visit_occurrence(operand); });
  }

  park& add_park(span tokens, park::kind how) {
    const auto [entry, is_new] = found_.parks.try_emplace(tokens);
    if (is_new || how == park::kind::borrowed) entry->second.how = how;
    entry->second.region = region_.valid() ? region_ : tokens;
    entry->second.loops = loops_;
    return entry->second;
  }

  void borrow(span tokens, call_target target, const char* reason) {
    if (!tokens.valid()) tokens = region_;
    if (!tokens.valid()) return;
    park& site = add_park(tokens, park::kind::borrowed);
    if (!site.cause) site.cause = obstacle{tokens_.location(tokens.begin), reason, target};
  }

  facts& found_;
  const token_stream& tokens_;
  const call_graph& graph_;
  const clang::ASTContext& context_;
  const clang::FunctionDecl* instance_ = nullptr;
  token_index scope_end_ = 0;
  span region_;
  std::vector<token_index> loops_;
  llvm::DenseSet<const clang::Stmt*> explicit_calls_;
};

}  // namespace

span statement_span(const clang::Stmt& statement, const token_stream& tokens) {
  const token_index first = tokens.index_of(statement.getBeginLoc());
  // A pragma that Clang takes for an attribute is no token.
  if (first == no_token && isa<clang::AttributedStmt>(statement))
    return statement_span(*trailing_statement(statement), tokens);
  // Clang loses the end of an alias in an init-statement.
  if (tokens.is(first, clang::tok::kw_using))
    return {first, tokens.find({first, no_token}, clang::tok::semi) + 1};
  const clang::Stmt* last = &statement;
  while (const clang::Stmt* const inner = trailing_statement(*last)) last = inner;
  span whole = tokens.span_of({statement.getBeginLoc(), last->getEndLoc()});
  if (!whole.valid()) return whole;
  if (!isa<clang::CompoundStmt, clang::DeclStmt, clang::NullStmt, clang::CXXTryStmt,
           clang::CXXCatchStmt>(last)) {
    // An expression's range may lack closing brackets that only the parser knew of.
    while (tokens.is(whole.end, clang::tok::r_paren) && tokens.partner(whole.end) >= whole.begin)
      ++whole.end;
    if (tokens.is(whole.end, clang::tok::semi)) ++whole.end;
  }
  return whole;
}

span loop_park_span(const clang::CXXForRangeStmt& loop, const token_stream& tokens) {
  return only(tokens.index_of(loop.getColonLoc()));
}

facts survey(const body& subject, const token_stream& tokens, const call_graph& graph) {
  facts found;
  for (const clang::FunctionDecl* const instance : subject.instances) {
    surveyor(found, tokens, graph, instance->getASTContext())
        .visit_function(*instance, subject.tokens);
  }
  return found;
}

}  // namespace cspc
