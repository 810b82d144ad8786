#include "pipeline/leading_headers.hpp"

#include "pipeline/parse.hpp"
#include "syntax/source_files.hpp"

#include <clang/Lex/HeaderSearchOptions.h>
#include <clang/Lex/PPCallbacks.h>
#include <clang/Lex/Preprocessor.h>

namespace cspc {
namespace {

/// A standard header may test a reserved name or `NDEBUG`, and may use a word in lower case.
bool is_unknown_to_standard_headers(llvm::StringRef macro) {
  return !macro.starts_with("_") && macro != "NDEBUG" && llvm::any_of(macro, llvm::isUpper);
}

/// Of a header of the C++ library.
bool is_standard_name(llvm::StringRef header) {
  return llvm::all_of(header, [](char each) { return llvm::isLower(each) || each == '_'; });
}

class leading_header_finder : public clang::PPCallbacks {
  using location = clang::SourceLocation;

 public:
  leading_header_finder(clang::SourceManager& manager, std::set<std::string>& names)
      : manager_(manager), names_(names) {}

  [[nodiscard]] bool has_ended() const { return has_ended_; }
  void end_if_users(location place) { has_ended_ |= is_users(place); }

  void InclusionDirective(location hash, const clang::Token& /*keyword*/, llvm::StringRef name,
                          bool /*angled*/, clang::CharSourceRange /*name_range*/,
                          clang::OptionalFileEntryRef file, llvm::StringRef /*search_path*/,
                          llvm::StringRef /*relative_path*/, const clang::Module* /*module*/,
                          bool /*imported*/, clang::SrcMgr::CharacteristicKind kind) override {
    has_ended_ |= !file || tested_guard_ != nullptr;
    if (!file || !clang::SrcMgr::isSystem(kind) || is_csp_header(file->getName())) return;
    // Any other system header that the user includes may define a macro that they test.
    has_ended_ |= is_users(hash) && !is_standard_name(name);
    if (!has_ended_ && !is_users(hash) && is_standard_name(name)) names_.insert(name.str());
    manager_.overrideFileContents(*file, llvm::MemoryBufferRef("", name));
  }

  void Ifndef(location place, const clang::Token& name,
              const clang::MacroDefinition& macro) override {
    if (!is_users(place)) return;
    has_ended_ |= macro || tested_guard_ != nullptr;
    tested_guard_ = name.getIdentifierInfo();
  }

  void MacroDefined(const clang::Token& name, const clang::MacroDirective* directive) override {
    if (!is_users(name.getLocation())) return;
    has_ended_ |= std::exchange(tested_guard_, nullptr) != name.getIdentifierInfo() ||
                  !directive->getMacroInfo()->tokens_empty() ||
                  !is_unknown_to_standard_headers(name.getIdentifierInfo()->getName());
  }

  void PragmaDirective(location hash, clang::PragmaIntroducerKind /*introducer*/) override {
    if (!llvm::StringRef(manager_.getCharacterData(hash)).starts_with("#pragma once"))
      end_if_users(hash);
  }

  void If(location place, clang::SourceRange /*condition*/, ConditionValueKind /*value*/) override {
    end_if_users(place);
  }
  void Ifdef(location place, const clang::Token& /*name*/,
             const clang::MacroDefinition& /*macro*/) override {
    end_if_users(place);
  }
  void MacroUndefined(const clang::Token& name, const clang::MacroDefinition& /*macro*/,
                      const clang::MacroDirective* /*directive*/) override {
    end_if_users(name.getLocation());
  }

 private:
  /// False for the command line, which the precompiled header shares.
  bool is_users(location place) {
    const clang::FileID id = manager_.getFileID(manager_.getExpansionLoc(place));
    const auto [known, is_new] = users_files_.try_emplace(id);
    if (is_new) {
      const clang::OptionalFileEntryRef file = manager_.getFileEntryRefForID(id);
      known->second = file && !is_csp_header(file->getName());
    }
    return known->second;
  }

  clang::SourceManager& manager_;
  std::set<std::string>& names_;
  llvm::DenseMap<clang::FileID, bool> users_files_;
  /// The name in an `#ifndef` of the user's whose `#define` has not come yet.
  const clang::IdentifierInfo* tested_guard_ = nullptr;
  bool has_ended_ = false;
};

class leading_header_scan : public clang::PreprocessorFrontendAction {
 public:
  explicit leading_header_scan(leading_headers& found) : found_(found) {}

 private:
  void ExecuteAction() override {
    clang::CompilerInstance& compiler = getCompilerInstance();
    for (const auto& directory : compiler.getHeaderSearchOpts().UserEntries) {
      llvm::SmallString<256> path(directory.Path);
      compiler.getFileManager().makeAbsolutePath(path);
      found_.search_path.emplace_back(path);
    }
    clang::Preprocessor& preprocessor = compiler.getPreprocessor();
    auto owned = std::make_unique<leading_header_finder>(compiler.getSourceManager(), found_.names);
    leading_header_finder& finder = *owned;
    preprocessor.addPPCallbacks(std::move(owned));
    preprocessor.EnterMainSourceFile();
    for (clang::Token token{}; !finder.has_ended() && !token.is(clang::tok::eof);) {
      preprocessor.Lex(token);
      finder.end_if_users(token.getLocation());
    }
  }

  leading_headers& found_;
};

}  // namespace

leading_headers find_leading_headers(const std::vector<std::string>& command) {
  leading_headers found;
  clang::IgnoringDiagConsumer silent;
  run_action(command, silent, std::make_unique<leading_header_scan>(found));
  return found;
}

}  // namespace cspc
