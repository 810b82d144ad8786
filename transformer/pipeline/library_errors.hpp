// C++ lets a compiler reject a template that is never instantiated, and Clang rejects more of them
// than GCC. Such an error in an installed library must not keep a program from building.
#pragma once

#include <clang/Basic/Diagnostic.h>
#include <clang/Frontend/CompilerInstance.h>

namespace cspc {

/// Passes on every diagnostic but an error in the body of a template in a system header. That body
/// is never lowered, and the host compiler still judges it.
class library_error_filter : public clang::DiagnosticConsumer {
 public:
  explicit library_error_filter(clang::DiagnosticConsumer& next) : next_(next) {}

  /// Until this is called, nothing is held back.
  void attach(const clang::CompilerInstance& compiler) { compiler_ = &compiler; }

  void BeginSourceFile(const clang::LangOptions& language,
                       const clang::Preprocessor* preprocessor) override {
    next_.BeginSourceFile(language, preprocessor);
  }
  void EndSourceFile() override { next_.EndSourceFile(); }
  void HandleDiagnostic(clang::DiagnosticsEngine::Level severity,
                        const clang::Diagnostic& diagnostic) override;

 private:
  [[nodiscard]] bool is_parsing_a_library_template() const;

  clang::DiagnosticConsumer& next_;
  const clang::CompilerInstance* compiler_ = nullptr;
};

}  // namespace cspc
