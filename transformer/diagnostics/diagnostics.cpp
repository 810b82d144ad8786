#include "diagnostics/diagnostics.hpp"

#include <clang/AST/DeclTemplate.h>
#include <clang/AST/Type.h>

#include <clang/Basic/DiagnosticSema.h>
#include <clang/Frontend/CompilerInstance.h>
#include <clang/Lex/Lexer.h>
#include <clang/Lex/Preprocessor.h>
#include <clang/Sema/Lookup.h>
#include <clang/Sema/Sema.h>
#include <llvm/Config/llvm-config.h>
#include <llvm/Support/Process.h>

#include <map>
#include <tuple>

namespace cspc {
namespace {

using level = clang::DiagnosticsEngine::Level;

bool is_channel_operator(const operator_use* use) {
  return use != nullptr && (is_take(use->kind) || is_put(use->kind));
}

clang::QualType first_type_in(const clang::Diagnostic& diagnostic) {
  for (unsigned i = 0; i < diagnostic.getNumArgs(); ++i) {
    if (diagnostic.getArgKind(i) != clang::DiagnosticsEngine::ak_qualtype) continue;
    // NOLINTNEXTLINE(performance-no-int-to-ptr): Clang stores the type as an integer
    return clang::QualType::getFromOpaquePtr(reinterpret_cast<void*>(diagnostic.getRawArg(i)));
  }
  return {};
}

/// The overload that the runtime, or the stand-in, has for a put that cannot work.
const clang::FunctionDecl* refused_put_in(const clang::Diagnostic& diagnostic) {
  if (diagnostic.getID() != clang::diag::err_unavailable_message) return nullptr;
  // NOLINTNEXTLINE(performance-no-int-to-ptr): Clang stores the declaration as an integer
  const auto* const named = reinterpret_cast<const clang::NamedDecl*>(diagnostic.getRawArg(0));
  const clang::FunctionDecl* const function = named->getAsFunction();
  const auto* const space = llvm::dyn_cast<clang::NamespaceDecl>(named->getDeclContext());
  const bool is_ours =
      function != nullptr && function->getNumParams() == 2 && space != nullptr &&
      llvm::is_contained({"csp", "csp::detail"}, space->getQualifiedNameAsString());
  return is_ours ? function : nullptr;
}

/// The first local of this type that the tokens from `start` on name. Empty in an instantiation,
/// where no scope is open.
std::string local_named_after(clang::SourceLocation start, const source_file& file,
                              clang::QualType type, clang::Sema& sema) {
  const auto first = llvm::find_if(
      file.tokens, [&](const clang::Token& each) { return each.getLocation() == start; });
  for (const clang::Token& each : llvm::make_range(first, file.tokens.end())) {
    if (each.isNot(clang::tok::identifier)) continue;
    const auto visible = sema.IdResolver.begin(each.getIdentifierInfo());
    const auto* const local =
        visible != sema.IdResolver.end() ? llvm::dyn_cast<clang::VarDecl>(*visible) : nullptr;
    if (local != nullptr && local->hasLocalStorage() &&
        sema.Context.hasSameUnqualifiedType(local->getType().getNonReferenceType(), type)) {
      return local->getNameAsString();
    }
  }
  return {};
}

}  // namespace

/// A second source manager, which holds each quoted file as it was typed.
struct diagnostics::originals {
  originals(const clang::LangOptions& options, llvm::raw_ostream& out)
      : language(options), printer(out, language, format) {
    const bool has_colors = llvm::sys::Process::StandardErrHasColors();
    engine.getDiagnosticOptions().ShowColors = has_colors;
    engine.getDiagnosticOptions().ShowPresumedLoc = true;
    out.enable_colors(has_colors);
  }

  clang::LangOptions language;
#if LLVM_VERSION_MAJOR >= 21
  clang::DiagnosticOptions format;
#else
  llvm::IntrusiveRefCntPtr<clang::DiagnosticOptions> owned_format{new clang::DiagnosticOptions};
  clang::DiagnosticOptions* format = owned_format.get();
#endif
  clang::DiagnosticsEngine engine{new clang::DiagnosticIDs, format};
  clang::FileManager file_manager{clang::FileSystemOptions()};
  clang::SourceManager manager{engine, file_manager};
  clang::TextDiagnostic printer;
  /// One for each name and shift of line numbers that `#line` gives to a file.
  std::map<std::tuple<clang::FileID, llvm::StringRef, unsigned>, clang::FileID> copies;
};

diagnostics::diagnostics(const source_files& files, const options& settings)
    : files_(files), settings_(settings) {}

diagnostics::~diagnostics() = default;

void diagnostics::BeginSourceFile(const clang::LangOptions& language,
                                  const clang::Preprocessor* preprocessor) {
  parsed_ = preprocessor != nullptr ? &preprocessor->getSourceManager() : nullptr;
  originals_ = std::make_unique<originals>(language, out_);
}

clang::SourceLocation diagnostics::as_typed(clang::SourceLocation place) {
  if (place.isInvalid() || parsed_ == nullptr) return {};
  const auto [id, offset] = parsed_->getDecomposedLoc(parsed_->getFileLoc(place));
  const source_file* const file = files_.find(id);
  const clang::PresumedLoc presumed = parsed_->getPresumedLoc(parsed_->getComposedLoc(id, offset));
  const unsigned shift = presumed.getLine() - parsed_->getLineNumber(id, offset);
  clang::FileID& copy = originals_->copies[{id, presumed.getFilename(), shift}];
  if (copy.isInvalid()) {
    clang::SourceManager& manager = originals_->manager;
    const llvm::StringRef text = file != nullptr ? file->typed : parsed_->getBufferData(id);
    copy = manager.createFileID(llvm::MemoryBuffer::getMemBufferCopy(text, presumed.getFilename()),
                                clang::SrcMgr::C_User, 0, 0, as_typed(parsed_->getIncludeLoc(id)));
    // A note on the first line gives the number of the second.
    manager.AddLineNote(manager.getLocForStartOfFile(copy), 2 + shift, -1, false, false,
                        clang::SrcMgr::C_User);
  }
  return originals_->manager.getComposedLoc(copy,
                                            file != nullptr ? file->to_typed(offset) : offset);
}

std::string diagnostics::describe(clang::SourceLocation place) {
  return as_typed(place).printToString(originals_->manager);
}

void diagnostics::print(level severity, clang::SourceLocation place, const std::string& message,
                        llvm::ArrayRef<clang::FixItHint> fixes) {
  if (severity >= level::Error) ++NumErrors;
  if (const clang::SourceLocation typed = as_typed(place); typed.isValid()) {
    originals_->printer.emitDiagnostic(clang::FullSourceLoc(typed, originals_->manager), severity,
                                       message, {}, fixes);
    return;
  }
  out_ << "cspc: ";
  clang::TextDiagnostic::printDiagnosticLevel(out_, severity, false);
  out_ << message << '\n';
}

void diagnostics::report(level severity, clang::SourceLocation place, const std::string& message,
                         const fix_it& fix) {
  if (severity != level::Note) dropping_notes_ = !printed_.insert(describe(place) + message).second;
  if (dropping_notes_) return;
  llvm::SmallVector<clang::FixItHint, 1> fixes;
  // Text in a macro's body is not at the line that is quoted.
  if (fix.place.isValid() && parsed_->getFileLoc(fix.place) == parsed_->getSpellingLoc(fix.place)) {
    const clang::SourceLocation begin = as_typed(fix.place);
    fixes.push_back(clang::FixItHint::CreateReplacement(
        clang::CharSourceRange::getCharRange(begin,
                                             begin.getLocWithOffset(static_cast<int>(fix.length))),
        fix.replacement));
  }
  print(severity, place, message, fixes);
}

void diagnostics::error(clang::SourceLocation place, const llvm::Twine& message,
                        const fix_it& fix) {
  report(level::Error, place, message.str(), fix);
}

void diagnostics::note(clang::SourceLocation place, const llvm::Twine& message, const fix_it& fix) {
  report(level::Note, place, message.str(), fix);
}

bool diagnostics::is_silenced(llvm::StringRef name, clang::SourceLocation place) {
  if (llvm::is_contained(settings_.silenced_warnings, name)) return true;
  const auto [id, offset] = originals_->manager.getDecomposedLoc(as_typed(place));
  const llvm::StringRef line = originals_->manager.getBufferData(id).substr(offset).take_until(
      [](char c) { return c == '\n'; });
  return line.contains(("NOLINT(" + name + ")").str());
}

void diagnostics::warn(warning kind, clang::SourceLocation place, const llvm::Twine& message,
                       const fix_it& fix) {
  const llvm::StringRef name = warning_names[static_cast<std::size_t>(kind)];
  dropping_notes_ = is_silenced(name, place);
  if (dropping_notes_) return;
  const bool fatal = settings_.warnings_are_errors;
  report(fatal ? level::Error : level::Warning, place,
         (message + (fatal ? " [-Werror,-W" : " [-W") + name + "]").str(), fix);
}

void diagnostics::relay(const clang_warning& found) {
  if (is_silenced(warning_names[static_cast<std::size_t>(warning::relayed)], found.place)) return;
  report(level::Warning, found.place, (found.message + " [-W" + found.option + "]").str(), {});
}

void diagnostics::report_wrong_put(clang::SourceLocation place,
                                   const clang::FunctionDecl& refused) {
  clang::Sema& sema = compiler_->getSema();
  const auto type_of = [&](unsigned parameter) {
    return refused.getParamDecl(parameter)->getType().getNonReferenceType().getUnqualifiedType();
  };
  const auto named = [&](clang::QualType type) {
    return "'" + type.getAsString(sema.getPrintingPolicy()) + "'";
  };
  clang::LookupResult member(sema, &sema.Context.Idents.get("csp_puts"), place,
                             clang::Sema::LookupOrdinaryName);
  sema.LookupQualifiedName(member, type_of(0)->getAsCXXRecordDecl());
  member.suppressDiagnostics();
  std::string reason = "it can only be taken from; use a 'csp::sender' or a 'csp::chan'";
  if (const auto* const alias = member.getAsSingle<clang::TypedefNameDecl>()) {
    const clang::QualType element = alias->getUnderlyingType().getCanonicalType();
    reason = sema.Context.hasSameType(element, type_of(1))
                 ? "the value cannot be copied; use 'std::move'"
                 : "the value does not convert to " + named(element);
  }
  error(place, "cannot put " + named(type_of(1)) + " to " + named(type_of(0)) + ": " + reason);
}

/// A `static_assert` in csp's headers is about the user's code that led there.
bool diagnostics::report_failed_requirement(const clang::Diagnostic& diagnostic) {
  constexpr unsigned message_argument = 2;
  const source_file* const file = files_.containing(diagnostic.getLocation());
  if (diagnostic.getID() != clang::diag::err_static_assert_requirement_failed || file == nullptr ||
      !file->belongs_to_csp || diagnostic.getNumArgs() <= message_argument) {
    return false;
  }
  for (const auto& step : llvm::reverse(compiler_->getSema().CodeSynthesisContexts)) {
    const source_file* const user = files_.containing(step.PointOfInstantiation);
    if (user == nullptr || user->belongs_to_csp) continue;
    error(step.PointOfInstantiation, diagnostic.getArgStdStr(message_argument));
    return true;
  }
  return false;
}

void diagnostics::report_not_a_channel(clang::SourceLocation place, clang::QualType type) {
  const operator_use& use = *files_.operator_at(place);
  const std::string angle = is_take(use.kind) ? "<" : ">";
  const std::string bangs = is_blocking(use.kind) ? "!!" : "!";
  const std::string operand =
      type.isNull() ? "its operand"
                    : "its operand of type '" + type.getAsString(originals_->language) + "'";
  error(place, "'" + angle + bangs + "' needs a channel, but " + operand + " is not a channel" +
                   (is_take(use.kind) ? " that can be taken from" : " that accepts this value"));
  note(place, "if a comparison was meant, put a space after '" + angle + "'",
       {place, angle + " " + bangs, use.length});
}

void diagnostics::report_uncopyable_capture(clang::SourceLocation place, const operator_use& go,
                                            clang::QualType type) {
  const std::string found =
      local_named_after(place, *files_.containing(place), type, compiler_->getSema());
  const std::string name = found.empty() ? "x" : found;
  const std::string remedy = "go [=, " + name + " = std::move(" + name + ")]";
  error(place,
        "'go' copies what it captures, but " + (found.empty() ? "a variable" : "'" + found + "'") +
            " of type '" + type.getAsString(originals_->language) +
            "' cannot be copied; move it in with '" + remedy +
            " { ... }', or capture it by reference",
        found.empty() || go.kind != operator_kind::go_block ? fix_it{}
                                                            : fix_it{place, remedy, go.length});
}

/// Clang knows only the stand-in, so its own words would puzzle.
bool diagnostics::explain_in_our_terms(const clang::Diagnostic& diagnostic) {
  const clang::SourceLocation place = diagnostic.getLocation();
  const operator_use* const use = files_.operator_at(place);
  if (const clang::FunctionDecl* const refused = refused_put_in(diagnostic)) {
    // Of an operator, Clang first reports the template.
    if (!refused->isTemplated()) report_wrong_put(place, *refused);
  } else if (is_channel_operator(use)) {
    report_not_a_channel(place, first_type_in(diagnostic));
  } else if (use != nullptr && (diagnostic.getID() == clang::diag::err_ovl_deleted_init ||
                                diagnostic.getID() == clang::diag::err_ovl_deleted_special_init)) {
    report_uncopyable_capture(place, *use, first_type_in(diagnostic));
  } else if (use != nullptr && !files_.includes_csp()) {
    error(place, "csp's operators need '#include <csp/csp.hpp>'");
  } else if (!report_failed_requirement(diagnostic)) {
    return false;
  }
  dropping_notes_ = true;
  return true;
}

void diagnostics::HandleDiagnostic(level severity, const clang::Diagnostic& diagnostic) {
  // An error inside csp's headers after one in the user's code is an echo of it.
  const source_file* const file = files_.containing(diagnostic.getLocation());
  const bool is_echo = failed() && file != nullptr && file->belongs_to_csp;
  if (severity != level::Note) dropping_notes_ = severity < level::Error || is_echo;
  llvm::SmallString<256> message;
  diagnostic.FormatDiagnostic(message);
  if (severity == level::Warning) {
    // NOLINTNEXTLINE(readability-static-accessed-through-instance): not static from Clang 20 on
    const llvm::StringRef option =
        diagnostic.getDiags()->getDiagnosticIDs()->getWarningOptionForDiag(diagnostic.getID());
    clang_warnings_.push_back({diagnostic.getLocation(), option, message.str().str()});
  }
  if (dropping_notes_ || (severity != level::Note && explain_in_our_terms(diagnostic))) return;
  print(severity, diagnostic.getLocation(), message.str().str(), {});
}

}  // namespace cspc
