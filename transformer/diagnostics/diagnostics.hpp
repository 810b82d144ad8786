// Words Clang's diagnostics and cspc's own against the text that the user typed, not the stand-in
// that was parsed.
#pragma once

#include "syntax/source_files.hpp"
#include "transform.hpp"

#include <clang/AST/Type.h>
#include <clang/Basic/Diagnostic.h>
#include <clang/Basic/FileManager.h>
#include <clang/Basic/SourceManager.h>
#include <clang/Frontend/TextDiagnostic.h>
#include <llvm/ADT/StringSet.h>
#include <llvm/Support/raw_ostream.h>

#include <memory>
#include <string>
#include <vector>

namespace clang {
class CompilerInstance;  // NOLINT(readability-identifier-naming)
class FunctionDecl;      // NOLINT(readability-identifier-naming)
}  // namespace clang

namespace cspc {

/// In the order of `warning_names`.
enum class warning : std::uint8_t {
  detached_reference,
  missing_return,
  implicit_this,
  lost_write,
  take_as_condition,
  relayed,
};

/// One that Clang found while it parsed. It is printed only if the compiler will not find it too.
struct clang_warning {
  clang::SourceLocation place;
  /// Without `-W`.
  llvm::StringRef option;
  std::string message;
};

/// Replaces `length` characters of the user's text.
struct fix_it {
  clang::SourceLocation place;
  std::string replacement;
  unsigned length = 0;
};

class diagnostics : public clang::DiagnosticConsumer {
 public:
  diagnostics(const source_files& files, const options& settings);
  ~diagnostics() override;

  void error(clang::SourceLocation place, const llvm::Twine& message, const fix_it& fix = {});
  /// Dropped if the flags, or a comment on the line that names the warning, silence it.
  void warn(warning kind, clang::SourceLocation place, const llvm::Twine& message,
            const fix_it& fix = {});
  /// Never an error, since the compiler might not have agreed with it.
  void relay(const clang_warning& found);
  /// Belongs to the last error or warning, and is dropped with it.
  void note(clang::SourceLocation place, const llvm::Twine& message, const fix_it& fix = {});

  /// Lets an error name the variables in scope where it arose.
  void attach(clang::CompilerInstance& compiler) { compiler_ = &compiler; }

  /// All that is to go to standard error.
  [[nodiscard]] llvm::StringRef printed() const { return output_; }
  [[nodiscard]] bool failed() const { return getNumErrors() > 0; }
  [[nodiscard]] llvm::ArrayRef<clang_warning> clang_warnings() const { return clang_warnings_; }
  /// `file:line:column` in the user's own text.
  [[nodiscard]] std::string describe(clang::SourceLocation place);

  void BeginSourceFile(const clang::LangOptions& language,
                       const clang::Preprocessor* preprocessor) override;
  void HandleDiagnostic(clang::DiagnosticsEngine::Level severity,
                        const clang::Diagnostic& diagnostic) override;

  /// `place` is that of an operator. `type` may be null.
  void report_not_a_channel(clang::SourceLocation place, clang::QualType type);

 private:
  struct originals;

  void report(clang::DiagnosticsEngine::Level severity, clang::SourceLocation place,
              const std::string& message, const fix_it& fix);
  void print(clang::DiagnosticsEngine::Level severity, clang::SourceLocation place,
             const std::string& message, llvm::ArrayRef<clang::FixItHint> fixes);
  bool explain_in_our_terms(const clang::Diagnostic& diagnostic);
  void report_wrong_put(clang::SourceLocation place, const clang::FunctionDecl& refused);
  bool report_failed_requirement(const clang::Diagnostic& diagnostic);
  void report_uncopyable_capture(clang::SourceLocation place, const operator_use& go,
                                 clang::QualType type);
  [[nodiscard]] clang::SourceLocation as_typed(clang::SourceLocation place);
  [[nodiscard]] bool is_silenced(llvm::StringRef name, clang::SourceLocation place);

  const source_files& files_;
  const options& settings_;
  clang::CompilerInstance* compiler_ = nullptr;
  const clang::SourceManager* parsed_ = nullptr;
  std::string output_;
  llvm::raw_string_ostream out_{output_};
  std::unique_ptr<originals> originals_;
  /// A template's faults are found once per instantiation and printed once.
  llvm::StringSet<> printed_;
  std::vector<clang_warning> clang_warnings_;
  bool dropping_notes_ = false;
};

}  // namespace cspc
