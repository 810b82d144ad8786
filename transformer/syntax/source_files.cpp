#include "syntax/source_files.hpp"

#include "syntax/current_directory.hpp"

#include <clang/Frontend/CompilerInstance.h>
#include <clang/Lex/PPCallbacks.h>
#include <clang/Lex/Preprocessor.h>
#include <clang/Lex/PreprocessorOptions.h>
#include <llvm/Support/FileSystem.h>
#include <llvm/Support/Path.h>

namespace cspc {
namespace {

/// With or without a byte order mark. In C++ written in UTF-16 every other byte is null.
bool looks_like_utf16(llvm::StringRef bytes) {
  const llvm::StringRef head = bytes.take_front(64);
  return bytes.starts_with("\xFF\xFE") || bytes.starts_with("\xFE\xFF") ||
         (head.size() > 3 && head.count('\0') * 3 > head.size());
}

std::string utf16_message(llvm::StringRef path) {
  return "'" + path.str() + "' is encoded in UTF-16 or UTF-32; save it as UTF-8";
}

}  // namespace

bool is_csp_header(llvm::StringRef path) {
  for (llvm::StringRef directory = llvm::sys::path::parent_path(path); !directory.empty();
       directory = llvm::sys::path::parent_path(directory)) {
    if (llvm::sys::path::filename(directory) == "csp" &&
        llvm::sys::fs::exists(directory + "/detail/generated.hpp"))
      return true;
  }
  return false;
}

class source_files::recorder : public clang::PPCallbacks {
  using location = clang::SourceLocation;

 public:
  recorder(source_files& owner, clang::CompilerInstance& compiler)
      : owner_(owner), compiler_(compiler), manager_(compiler.getSourceManager()) {}

  void InclusionDirective(location hash, const clang::Token& /*keyword*/, llvm::StringRef name,
                          bool angled, clang::CharSourceRange name_range,
                          clang::OptionalFileEntryRef file, llvm::StringRef search_path,
                          llvm::StringRef /*relative_path*/, const clang::Module* /*module*/,
                          bool /*imported*/, clang::SrcMgr::CharacteristicKind kind) override {
    if (!file) return;
    source_file* const includer = owner_.recorded(manager_.getFileID(hash));
    if (includer == &owner_.main() && !owner_.includes_csp_) {
      owner_.offset_before_csp_ = manager_.getFileOffset(hash);
    }
    // csp's wrappers of libc's headers count as system headers, and may have been precompiled.
    const bool is_wrapper = llvm::sys::path::filename(file->getDir().getName()) == "libc" &&
                            is_csp_header(file->getName());
    const bool from_csp = !is_wrapper && is_csp_header(file->getName());
    owner_.includes_csp_ |= from_csp;
    if (from_csp || !(is_wrapper || clang::SrcMgr::isSystem(kind))) substitute(*file, hash);
    if (includer == nullptr) return;

    inclusion& next = includer->inclusions.emplace_back();
    next.directive = {manager_.getFileOffset(hash), end_of_name(name_range)};
    next.target = &file->getFileEntry();
    const auto directory = manager_.getFileEntryRefForID(includer->id)->getDir().getName();
    if (!angled && !llvm::sys::path::is_absolute(name) && search_path == directory) {
      next.has_added_dot = includer->adds_dot && file->getName().starts_with("./");
      const std::string path = file->getName().drop_front(next.has_added_dot ? 2 : 0).str();
      next.absolute_path =
          llvm::sys::path::is_absolute(path) ? path : current_directory_prefix() + path;
    }
  }

  void HasInclude(location place, llvm::StringRef name, bool angled,
                  clang::OptionalFileEntryRef /*file*/,
                  clang::SrcMgr::CharacteristicKind /*kind*/) override {
    if (angled || !place.isMacroID()) return;
    const auto [id, offset] = manager_.getDecomposedExpansionLoc(place);
    source_file* const file = owner_.recorded(id);
    if (file == nullptr ||
        !file->text->text().take_front(offset).rtrim(" \t(").ends_with("__has_include")) {
      return;
    }
    file->computed_header_tests.push_back(
        {{offset, end_of_name(clang::CharSourceRange::getCharRange(place, place))}, name.str()});
  }

  void LexedFileChanged(clang::FileID id, LexedFileChangeReason reason,
                        clang::SrcMgr::CharacteristicKind /*kind*/, clang::FileID previous,
                        location /*place*/) override {
    const clang::OptionalFileEntryRef entry = manager_.getFileEntryRefForID(id);
    if (reason != LexedFileChangeReason::EnterFile || !entry) return;
    const bool is_main = id == manager_.getMainFileID();
    const auto found =
        is_main ? owner_.contents_.begin() : owner_.contents_.find(entry->getUniqueID());
    if (found == owner_.contents_.end()) return;

    source_file& file = owner_.files_.emplace_back();
    file.id = id;
    file.entry = &entry->getFileEntry();
    file.typed = found->second.bytes->getBuffer();
    file.expansion = found->second.expansion.get();
    file.text = found->second.text.get();
    file.belongs_to_csp = !is_main && is_csp_header(entry->getName());
    file.can_be_inlined = is_main;
    file.adds_dot = is_main && !owner_.names_current_directory_ && !entry->getName().contains('/');
    owner_.by_id_[id] = &file;
    if (source_file* const includer = owner_.recorded(previous); includer && !is_main) {
      includer->inclusions.back().entered = &file;
      file.can_be_inlined = includer->can_be_inlined;
      file.adds_dot = includer->inclusions.back().has_added_dot;
      // As a `#line` on the first line would, which names the second.
      if (file.adds_dot)
        manager_.AddLineNote(
            manager_.getLocForStartOfFile(id), 2,
            static_cast<int>(manager_.getLineTableFilenameID(entry->getName().drop_front(2))),
            false, false, clang::SrcMgr::C_User);
    }
  }

  void PragmaDirective(location hash, clang::PragmaIntroducerKind introducer) override {
    source_file* const file = owner_.recorded(manager_.getFileID(hash));
    if (file == nullptr || introducer != clang::PIK_HashPragma) return;
    const auto word_after = [&](const std::optional<clang::Token>& before) {
      return before ? clang::Lexer::findNextToken(before->getLocation(), manager_,
                                                  compiler_.getLangOpts())
                    : before;
    };
    const auto is = [](const std::optional<clang::Token>& word, llvm::StringRef wanted) {
      return word && word->is(clang::tok::raw_identifier) && word->getRawIdentifier() == wanted;
    };
    const auto name =
        word_after(clang::Lexer::findNextToken(hash, manager_, compiler_.getLangOpts()));
    const unsigned offset = manager_.getFileOffset(hash);
    if (is(name, "once")) {
      file->once_pragmas.push_back({offset, manager_.getFileOffset(name->getEndLoc())});
    } else if (is(name, "omp") || is(name, "acc") || is(word_after(name), "ivdep") ||
               is(word_after(name), "novector")) {
      file->statement_pragmas.push_back(offset);
    } else if (is(name, "STDC") || is(name, "float_control") || is(word_after(name), "fp")) {
      file->opening_pragmas.push_back(offset);
    }
  }

  void PragmaDiagnostic(location place, llvm::StringRef /*family*/, clang::diag::Severity severity,
                        llvm::StringRef flag) override {
    if (severity == clang::diag::Severity::Ignored && place.isMacroID() &&
        owner_.containing(place) != nullptr) {
      owner_.silenced_by_macros_.insert(flag.str());
    }
  }

  void MacroExpands(const clang::Token& name, const clang::MacroDefinition& macro,
                    clang::SourceRange /*use*/, const clang::MacroArgs* /*arguments*/) override {
    if (!macro.getMacroInfo()->isBuiltinMacro() || !name.getIdentifierInfo()->isStr("__COUNTER__"))
      return;
    const auto [id, offset] = manager_.getDecomposedExpansionLoc(name.getLocation());
    if (source_file* const file = owner_.recorded(id)) {
      // A macro's arguments may be expanded in any order.
      file->counter_uses.insert(llvm::upper_bound(file->counter_uses, offset), offset);
    }
  }

  void MacroDefined(const clang::Token& name, const clang::MacroDirective* directive) override {
    const clang::MacroDirective* const before = directive->getPrevious();
    if (before != nullptr && before->isDefined()) note_replacement(name, before->getMacroInfo());
  }

  void MacroUndefined(const clang::Token& name, const clang::MacroDefinition& macro,
                      const clang::MacroDirective* /*directive*/) override {
    note_replacement(name, macro.getMacroInfo());
  }

  void SourceRangeSkipped(clang::SourceRange range, location /*end*/) override {
    if (source_file* const file = owner_.recorded(manager_.getFileID(range.getBegin()))) {
      file->skipped.push_back(
          {manager_.getFileOffset(range.getBegin()), manager_.getFileOffset(range.getEnd())});
    }
  }

  void If(location place, clang::SourceRange /*condition*/, ConditionValueKind /*value*/) override {
    note_conditional(place);
  }
  void Ifdef(location place, const clang::Token& /*name*/,
             const clang::MacroDefinition& /*macro*/) override {
    note_conditional(place);
  }
  void Ifndef(location place, const clang::Token& /*name*/,
              const clang::MacroDefinition& /*macro*/) override {
    note_conditional(place);
  }
  void Else(location place, location /*opening*/) override { note_conditional(place); }
  void Endif(location place, location /*opening*/) override { note_conditional(place); }

 private:
  void note_replacement(const clang::Token& name, const clang::MacroInfo* earlier) {
    const auto [id, offset] = manager_.getDecomposedLoc(name.getLocation());
    if (source_file* const file = owner_.recorded(id); file != nullptr && earlier != nullptr)
      file->macro_replacements.push_back({offset, earlier->getDefinitionLoc()});
  }

  void note_conditional(location place) {
    if (source_file* const file = owner_.recorded(manager_.getFileID(place))) {
      file->conditionals.push_back(manager_.getFileOffset(place));
    }
  }

  /// The name may come from a macro.
  [[nodiscard]] unsigned end_of_name(clang::CharSourceRange name) const {
    if (name.getBegin().isFileID()) return manager_.getFileOffset(name.getEnd());
    const location last = manager_.getExpansionRange(name.getBegin()).getEnd();
    return manager_.getFileOffset(last) +
           clang::Lexer::MeasureTokenLength(last, manager_, compiler_.getLangOpts());
  }

  void substitute(clang::FileEntryRef file, location hash) {
    if (owner_.contents_.count(file.getUniqueID()) != 0) return;
    auto bytes = manager_.getFileManager().getBufferForFile(file);
    if (!bytes) return;  // Clang reports it when it enters the file.
    if (looks_like_utf16((*bytes)->getBuffer())) {
      auto& engine = compiler_.getDiagnostics();
      engine.Report(hash, engine.getCustomDiagID(clang::DiagnosticsEngine::Fatal, "%0"))
          << utf16_message(file.getName());
    }
    const stand_in& text =
        owner_.read(file.getUniqueID(), std::move(*bytes), compiler_.getLangOpts());
    manager_.overrideFileContents(file, llvm::MemoryBufferRef(text.text(), file.getName()));
  }

  source_files& owner_;
  clang::CompilerInstance& compiler_;
  clang::SourceManager& manager_;
};

const stand_in& source_files::read(llvm::sys::fs::UniqueID identity,
                                   std::unique_ptr<llvm::MemoryBuffer> bytes,
                                   const clang::LangOptions& language) {
  contents& file = contents_[identity];
  file.bytes = std::move(bytes);
  file.text = std::make_unique<stand_in>(file.bytes->getBuffer(), language);
  const auto is_alt = [](const operator_use& use) { return use.kind == operator_kind::alt; };
  if (alts_ != alt_statements::kept && llvm::any_of(file.text->operators(), is_alt)) {
    file.expansion =
        std::make_unique<alt_expansion>(expand_alts(file.bytes->getBuffer(), language, alts_));
    file.text = std::make_unique<stand_in>(file.expansion->text, language);
  }
  return *file.text;
}

bool source_files::substitute_main_file(clang::CompilerInstance& compiler) {
  const llvm::StringRef path = compiler.getFrontendOpts().Inputs.front().getFile();
  auto& engine = compiler.getDiagnostics();
  const auto fail = [&](const std::string& message) {
    engine.Report(engine.getCustomDiagID(clang::DiagnosticsEngine::Error, "%0")) << message;
    return false;
  };
  auto bytes = llvm::MemoryBuffer::getFile(path);
  llvm::sys::fs::UniqueID identity{};
  if (!bytes || llvm::sys::fs::getUniqueID(path, identity)) {
    return fail("cannot read '" + path.str() + "': " + bytes.getError().message());
  }
  if (looks_like_utf16((*bytes)->getBuffer())) return fail(utf16_message(path));
  const stand_in& text = read(identity, std::move(*bytes), compiler.getLangOpts());
  compiler.getPreprocessorOpts().addRemappedFile(
      path, llvm::MemoryBuffer::getMemBuffer(text.text(), path).release());
  return true;
}

void source_files::watch(clang::CompilerInstance& compiler) {
  manager_ = &compiler.getSourceManager();
  clang::Preprocessor& preprocessor = compiler.getPreprocessor();
  preprocessor.setPredefines(stand_in_prelude.str() + preprocessor.getPredefines());
  preprocessor.addPPCallbacks(std::make_unique<recorder>(*this, compiler));
  preprocessor.setTokenWatcher([this](const clang::Token& token) {
    if (token.isAnnotation() || token.is(clang::tok::eof)) return;
    const clang::FileID id = manager_->getFileID(manager_->getExpansionLoc(token.getLocation()));
    if (source_file* const file = recorded(id)) file->tokens.push_back(token);
  });
}

const source_file* source_files::containing(clang::SourceLocation place) const {
  if (place.isInvalid() || manager_ == nullptr) return nullptr;
  return find(manager_->getFileID(manager_->getExpansionLoc(place)));
}

const operator_use* source_files::operator_at(clang::SourceLocation place) const {
  if (place.isInvalid() || manager_ == nullptr) return nullptr;
  const auto [id, offset] = manager_->getDecomposedSpellingLoc(place);
  const source_file* const file = find(id);
  return file != nullptr ? file->text->operator_at(offset) : nullptr;
}

}  // namespace cspc
