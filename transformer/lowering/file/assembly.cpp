#include "lowering/file/assembly.hpp"

#include "syntax/neighbours.hpp"

#include <clang/Basic/SourceManager.h>
#include <llvm/Support/FormatVariadic.h>

#include <set>

namespace cspc {
namespace {

class assembler {
 public:
  assembler(file_context& context, support_header support)
      : context_(context),
        wants_support_(support == support_header::included),
        files_(context.tokens.files()) {}

  translation assemble() {
    choose_inlined();
    translation result;
    for (const source_file& file : files_.all()) {
      if (inlined_.count(&file) == 0) continue;
      edit_directives(file);
      const std::string path =
          context_.tokens.manager().getFileEntryRefForID(file.id)->getName().str();
      if (&file != &files_.main() && !llvm::is_contained(result.inlined_headers, path))
        result.inlined_headers.push_back(path);
    }
    result.has_machines = wants_support_;
    result.changed = has_changed(files_.main()) || inlined_.size() > 1;
    text all = cat(spare_main_file(), wants_support_ ? include_support() : text());
    if (!context_.guards.empty()) all += text::directive("#include <csp/detail/guards.hpp>");
    all += context_.out.print(files_.main());
    if (context_.out.has_expanded_macros()) all = cat(silence_as_macros_did(), std::move(all));
    result.text = all.render(context_.tokens.manager(), [&](llvm::StringRef word) {
      return context_.tokens.is_ever_a_macro(word) || context_.code.host.macros.contains(word);
    });
    return result;
  }

 private:
  [[nodiscard]] bool has_changed(const source_file& file) const {
    return file.text->differs() || context_.out.has_edits_in(file);
  }

  /// A header is inlined if it changed or leads to one that did. Once `#pragma once` no longer
  /// guards a header, so is each file that includes it again.
  void choose_inlined() {
    inlined_.insert(&files_.main());
    for (bool grew = true; grew;) {
      grew = false;
      for (const source_file& file : llvm::reverse(files_.all())) {
        const bool wanted =
            has_changed(file) || llvm::any_of(file.inclusions, [&](const inclusion& each) {
              return inlined_.count(each.entered) != 0 || once_.count(each.target) != 0;
            });
        if (!wanted) continue;
        if (!file.can_be_inlined) {
          context_.report.error(context_.tokens.manager().getLocForStartOfFile(file.id),
                                "cspc must rewrite this header, but cannot when it arrives by "
                                "'-include' or through a system header");
          return;
        }
        grew |= inlined_.insert(&file).second;
        if (!file.once_pragmas.empty()) grew |= once_.insert(file.entry).second;
      }
    }
  }

  void edit_directives(const source_file& file) {
    for (header_name& each :
         neighbours_of(file, context_.tokens.manager(), context_.context.getLangOpts()))
      context_.out.rename_header(file, std::move(each));
    for (const offset_range pragma : file.once_pragmas)
      context_.out.replace_between_tokens(file, pragma, [] { return text(); });
    for (const inclusion& each : file.inclusions) {
      context_.out.replace_between_tokens(
          file, each.directive, [this, &file, &each] { return directive_for(file, each); });
    }
  }

  text directive_for(const source_file& file, const inclusion& each) {
    const clang::SourceManager& manager = context_.tokens.manager();
    const clang::SourceLocation place = manager.getComposedLoc(file.id, each.directive.begin);
    text code = &each == support_before_ ? support(place) : text();
    if (inlined_.count(each.entered) != 0) {
      const clang::SourceLocation start = manager.getLocForStartOfFile(each.entered->id);
      return cat(std::move(code), line_marker(place, start, marker::enter),
                 context_.out.print(*each.entered), line_marker(place, place, marker::leave));
    }
    if (once_.count(each.target) != 0) return code;
    const std::string moved = "#include \"" + each.absolute_path + "\"";
    return cat(
        std::move(code),
        text::from_source(each.absolute_path.empty()
                              ? file.text->text().slice(each.directive.begin, each.directive.end)
                              : moved,
                          place, manager.getComposedLoc(file.id, each.directive.end)));
  }

  enum class marker : std::uint8_t { enter = 1, leave = 2 };

  /// Tells Clang that inlined text is a header, in which unused functions and constants draw no
  /// warning. GCC does not need it, and would refuse it under `-pedantic-errors`.
  [[nodiscard]] text line_marker(clang::SourceLocation directive, clang::SourceLocation next,
                                 marker kind) const {
    const clang::PresumedLoc place = context_.tokens.manager().getPresumedLoc(next);
    return cat(text::directive("#ifdef __clang__\n#pragma clang diagnostic push\n"
                               "#pragma clang diagnostic ignored \"-Wgnu\""),
               kind == marker::enter ? text::new_line(directive) : text(),
               text::directive(llvm::formatv("# {0} {1} {2}", place.getLine(),
                                             quoted(place.getFilename()), static_cast<int>(kind))),
               text::directive("#pragma clang diagnostic pop\n#endif"));
  }

  /// GCC spares the main file this warning, but under `#line` it does not know that file.
  static text spare_main_file() {
    return text::directive(
        "#ifndef __clang__\n#pragma GCC diagnostic ignored \"-Wsubobject-linkage\"\n#endif");
  }

  /// An expansion loses its macro's pragmas. These are the ones that the macro has for Clang.
  [[nodiscard]] text silence_as_macros_did() const {
    text pragmas;
    for (const std::string& flag : files_.silenced_by_macros()) {
      pragmas += text::directive("#pragma clang diagnostic ignored " + quoted(flag));
    }
    return pragmas.empty()
               ? pragmas
               : cat(text::directive("#ifdef __clang__"), pragmas, text::directive("#endif"));
  }

  /// Just ahead of csp's own headers, so that the user's feature macros still come first; or ahead
  /// of an earlier header that has machines.
  text include_support() {
    for (const inclusion& each : files_.main().inclusions) {
      if (each.directive.begin != files_.offset_before_csp() && inlined_.count(each.entered) == 0)
        continue;
      support_before_ = &each;
      break;
    }
    const auto precedes = [&](const body_plan& each) {
      const token& brace = context_.tokens[each.source->tokens.begin];
      return brace.file == &files_.main() && brace.written.begin < support_before_->directive.begin;
    };
    if (support_before_ != nullptr && (llvm::any_of(context_.plan.bodies(), precedes) ||
                                       llvm::any_of(context_.plan.dispatchers(), precedes)))
      support_before_ = nullptr;
    return support_before_ == nullptr
               ? support(context_.tokens.manager().getLocForStartOfFile(files_.main().id))
               : text();
  }

  /// A macro in capitals may be meant for the headers. Any other could only clash with their words.
  [[nodiscard]] text support(clang::SourceLocation place) const {
    std::vector<std::string> clashing = context_.tokens.users_macros_at(place);
    llvm::erase_if(clashing, [](llvm::StringRef name) {
      return name.starts_with("_") || name.upper() == name;
    });
    text code = text::directive("#include <csp/detail/generated.hpp>");
    for (const std::string& line : context_.preamble) code += text::directive(line);
    return text::hiding_macros(clashing, std::move(code));
  }

  file_context& context_;
  bool wants_support_;
  const source_files& files_;
  std::set<const source_file*> inlined_;
  std::set<const clang::FileEntry*> once_;
  const inclusion* support_before_ = nullptr;
};

}  // namespace

translation assemble(file_context& context, support_header support) {
  return assembler(context, support).assemble();
}

}  // namespace cspc
