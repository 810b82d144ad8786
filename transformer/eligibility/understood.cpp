#include "eligibility/understood.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/Attr.h>
#include <clang/AST/StmtCXX.h>
#include <clang/Basic/Builtins.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

bool is_known_statement(const clang::Stmt& node) {
  using namespace clang;
  if (const auto* const assembly = dyn_cast<GCCAsmStmt>(&node)) return !assembly->isAsmGoto();
  return isa<Expr, CompoundStmt, DeclStmt, NullStmt, AttributedStmt, IfStmt, SwitchStmt, SwitchCase,
             WhileStmt, DoStmt, ForStmt, CXXForRangeStmt, BreakStmt, ContinueStmt, ReturnStmt,
             GotoStmt, LabelStmt, CXXTryStmt, CXXCatchStmt>(node);
}

bool is_known_declaration(const clang::Decl& declared) {
  using namespace clang;
  return isa<VarDecl, BindingDecl, FunctionDecl, TypedefNameDecl, TagDecl, BaseUsingDecl,
             UsingDirectiveDecl, UsingPackDecl, UnresolvedUsingValueDecl,
             UnresolvedUsingTypenameDecl, NamespaceAliasDecl, StaticAssertDecl, EmptyDecl>(
      declared);
}

/// It evaluates each operand once, whatever their values. The planner treats `?:`, `&&`, `||`, the
/// comma and folds by themselves where that matters.
bool has_ordinary_operands(const clang::Expr& written) {
  using namespace clang;
  return isa<CallExpr, AtomicExpr, UnaryOperator, BinaryOperator, CXXRewrittenBinaryOperator,
             ConditionalOperator, ArraySubscriptExpr, MemberExpr, CXXDependentScopeMemberExpr,
             UnresolvedMemberExpr, CXXPseudoDestructorExpr, ExplicitCastExpr, CXXConstructExpr,
             CXXUnresolvedConstructExpr, ParenListExpr, CXXParenListInitExpr, InitListExpr,
             CompoundLiteralExpr, CXXNewExpr, CXXDeleteExpr, CXXThrowExpr, CXXTypeidExpr,
             LambdaExpr>(written);
}

/// Those with a prototype do; the others that are known to are listed by how their names start.
bool behaves_as_a_function(const clang::FunctionDecl& builtin) {
  const clang::Builtin::Context& all = builtin.getASTContext().BuiltinInfo;
  const unsigned id = builtin.getBuiltinID();
  if (all.isPredefinedLibFunction(id) || all.isLibFunction(id) || !all.hasCustomTypechecking(id))
    return true;
  llvm::StringRef name = builtin.getName();
  name.consume_front("__builtin_");
  return llvm::any_of(
      std::initializer_list<llvm::StringRef>{"__sync_", "addressof", "launder", "assume_aligned",
                                             "add_overflow", "sub_overflow", "mul_overflow", "is",
                                             "signbit", "fpclassify", "clzg", "ctzg", "popcountg"},
      [&](llvm::StringRef start) { return name.starts_with(start); });
}

const clang::FunctionDecl* builtin_called_by(const clang::Stmt& node) {
  const auto* const call = dyn_cast<clang::CallExpr>(&node);
  return call != nullptr && call->getBuiltinCallee() != 0 ? call->getDirectCallee() : nullptr;
}

/// In a machine, a local's name is a reference, which has only the alignment of its type.
bool asks_for_declared_alignment(const clang::Stmt& node) {
  const auto* const query = dyn_cast<clang::UnaryExprOrTypeTraitExpr>(&node);
  if (query == nullptr || query->isArgumentType() || query->getKind() == clang::UETT_SizeOf)
    return false;
  const auto* const name = dyn_cast<clang::DeclRefExpr>(query->getArgumentExpr()->IgnoreParens());
  const auto* const local = name != nullptr ? dyn_cast<clang::VarDecl>(name->getDecl()) : nullptr;
  return local != nullptr && local->hasLocalStorage() && local->hasAttr<clang::AlignedAttr>();
}

/// It only draws or silences diagnostics, or is a hint that a compiler is free to ignore.
bool is_advisory(const clang::Attr& attribute) {
  using namespace clang;
  // `#pragma weak` adds its attribute implicitly.
  return (attribute.isImplicit() && !isa<WeakAttr>(attribute)) ||
         isa<UnusedAttr, DeprecatedAttr, AnnotateAttr, NoDebugAttr, NonNullAttr, UsedAttr>(
             attribute);
}

/// It says how the function itself is compiled, checked or linked, and its twin can do without.
bool can_stay_on_the_original(const clang::Attr& attribute) {
  using namespace clang;
  return isa<OverrideAttr, FinalAttr, WarnUnusedResultAttr, CXX11NoReturnAttr, NoReturnAttr,
             NoThrowAttr, AlwaysInlineAttr, NoInlineAttr, FlattenAttr, HotAttr, ColdAttr,
             ArtificialAttr, PureAttr, ConstAttr, LeafAttr, RestrictAttr, ReturnsNonNullAttr,
             AllocSizeAttr, AllocAlignAttr, AssumeAlignedAttr, FormatAttr, FormatArgAttr,
             AlignedAttr, VisibilityAttr, AbiTagAttr, AsmLabelAttr, RetainAttr, GNUInlineAttr,
             ConstructorAttr, DestructorAttr, MinSizeAttr, OptimizeNoneAttr, NoEscapeAttr,
             LifetimeBoundAttr, ReinitializesAttr, ExcludeFromExplicitInstantiationAttr,
             NoInstrumentFunctionAttr, RequiresCapabilityAttr, AcquireCapabilityAttr,
             ReleaseCapabilityAttr, TryAcquireCapabilityAttr, AssertCapabilityAttr,
             LocksExcludedAttr, LockReturnedAttr, NoThreadSafetyAnalysisAttr>(attribute);
}

std::optional<bailout> first_attribute_but(const clang::Decl& declared,
                                           bool (*is_known)(const clang::Attr&)) {
  for (const clang::Attr* const each : declared.attrs()) {
    if (!is_advisory(*each) && !is_known(*each))
      return bailout(declared.getLocation(), reason::unknown_attribute, each->getSpelling());
  }
  return std::nullopt;
}

}  // namespace

std::optional<bailout> find_unknown_in(const clang::Stmt& node) {
  if (!is_known_statement(node))
    return bailout(node.getBeginLoc(), reason::unknown_statement, node.getStmtClassName());
  if (const auto* const declarations = dyn_cast<clang::DeclStmt>(&node)) {
    for (const clang::Decl* const each : declarations->decls()) {
      if (!is_known_declaration(*each))
        return bailout(each->getLocation(), reason::unknown_declaration, each->getDeclKindName());
    }
  }
  if (asks_for_declared_alignment(node))
    return bailout(node.getBeginLoc(), reason::alignment_of_local);
  const clang::FunctionDecl* const builtin = builtin_called_by(node);
  if (builtin != nullptr && llvm::is_contained({"__builtin_frame_address", "__builtin_dwarf_cfa",
                                                "__builtin_return_address"},
                                               builtin->getName())) {
    return bailout(node.getBeginLoc(), reason::native_frame, builtin->getNameAsString());
  }
  return std::nullopt;
}

std::optional<bailout> find_bailout_to_splitting(const clang::Expr& written) {
  if (!has_ordinary_operands(written))
    return bailout(written.getBeginLoc(), reason::unknown_expression);
  const clang::FunctionDecl* const builtin = builtin_called_by(written);
  if (builtin == nullptr || behaves_as_a_function(*builtin)) return std::nullopt;
  return bailout(written.getBeginLoc(), reason::unknown_builtin, builtin->getNameAsString());
}

std::optional<bailout> find_unknown_attribute(const clang::VarDecl& local) {
  return first_attribute_but(local, [](const clang::Attr& each) {
    return isa<clang::AlignedAttr, clang::ModeAttr, clang::UninitializedAttr>(each);
  });
}

std::optional<bailout> find_unknown_attribute(const clang::FunctionDecl& function) {
  return first_attribute_but(*function.getMostRecentDecl(), can_stay_on_the_original);
}

}  // namespace cspc
