#include "lowering/output.hpp"

#include "analysis/library.hpp"
#include "lowering/lambdas.hpp"
#include "lowering/spawned_callables.hpp"
#include "lowering/twin.hpp"
#include "syntax/neighbours.hpp"

#include <clang/Basic/SourceManager.h>
#include <llvm/Support/FormatVariadic.h>

#include <set>

namespace cspc {
namespace {

/// The operands of an applied operator, with their parentheses.
text operator_as_call(unit& whole, token_index symbol, span tokens, operator_kind kind) {
  text call =
      cat(" ::csp::", is_take(kind) ? "take" : "put", is_blocking(kind) ? "_blocking(" : "(");
  if (is_put(kind)) call += cat(whole.out.print({tokens.begin, symbol}), ",");
  call += whole.out.gap_before(symbol + 1);
  return cat(std::move(call), whole.out.print({symbol + 1, tokens.end}), ")");
}

class assembler {
 public:
  explicit assembler(unit& whole) : whole_(whole), files_(whole.tokens.files()) {}

  translation assemble(bool has_machines) {
    choose_inlined();
    translation result;
    for (const source_file& file : files_.all()) {
      if (inlined_.count(&file) == 0) continue;
      edit_directives(file);
      const std::string path =
          whole_.tokens.manager().getFileEntryRefForID(file.id)->getName().str();
      if (&file != &files_.main() && !llvm::is_contained(result.inlined_headers, path))
        result.inlined_headers.push_back(path);
    }
    result.changed = has_changed(files_.main()) || inlined_.size() > 1;
    text all = cat(spare_main_file(), has_machines ? include_support() : text());
    all += whole_.out.print(files_.main());
    if (whole_.out.has_expanded_macros()) all = cat(silence_as_macros_did(), std::move(all));
    result.text = all.render(whole_.tokens.manager());
    return result;
  }

 private:
  [[nodiscard]] bool has_changed(const source_file& file) const {
    return file.text->differs() || whole_.out.has_edits_in(whole_.tokens.span_of(file));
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
          whole_.report.error(whole_.tokens.manager().getLocForStartOfFile(file.id),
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
         neighbours_of(file, whole_.tokens.manager(), whole_.context.getLangOpts()))
      whole_.out.rename_header(file, std::move(each));
    for (const offset_range pragma : file.once_pragmas)
      whole_.out.replace_between_tokens(file, pragma, [] { return text(); });
    for (const inclusion& each : file.inclusions) {
      whole_.out.replace_between_tokens(file, each.directive,
                                        [this, &file, &each] { return directive_for(file, each); });
    }
  }

  text directive_for(const source_file& file, const inclusion& each) {
    const clang::SourceManager& manager = whole_.tokens.manager();
    const clang::SourceLocation place = manager.getComposedLoc(file.id, each.directive.begin);
    text code = &each == support_before_ ? support() : text();
    if (inlined_.count(each.entered) != 0) {
      const clang::SourceLocation start = manager.getLocForStartOfFile(each.entered->id);
      return cat(std::move(code), line_marker(place, start, marker::enter),
                 whole_.out.print(*each.entered), line_marker(place, place, marker::leave));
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
    const clang::PresumedLoc place = whole_.tokens.manager().getPresumedLoc(next);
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

  /// Just ahead of csp's own headers, so that the user's feature macros still come first.
  text include_support() {
    for (const inclusion& each : files_.main().inclusions) {
      if (each.directive.begin == files_.offset_before_csp()) support_before_ = &each;
    }
    return support_before_ == nullptr ? support() : text();
  }

  [[nodiscard]] text support() const {
    text code = text::directive("#include <csp/detail/generated.hpp>");
    for (const std::string& line : whole_.preamble) code += text::directive(line);
    return code;
  }

  unit& whole_;
  const source_files& files_;
  std::set<const source_file*> inlined_;
  std::set<const clang::FileEntry*> once_;
  const inclusion* support_before_ = nullptr;
};

}  // namespace

void spell_operators_as_calls(unit& whole) {
  for (const auto& [symbol, node] : whole.code.channel_operators) {
    const span tokens = whole.tokens.span_of(node);
    const operator_kind kind = channel_operator_of(*node, whole.tokens.files())->kind;
    whole.out.add(tokens, [&whole, symbol = symbol, tokens, kind] {
      return operator_as_call(whole, symbol, tokens, kind);
    });
  }
  for (const body& each : whole.code.bodies) {
    if (each.lambda != nullptr) capture_this_explicitly(whole, each);
  }
}

void add_machines(unit& whole, const plan& planned) {
  for (body* const each : planned.lowered()) {
    if (each->is_block)
      lower_block(whole, *each);
    else if (each->lambda != nullptr)
      wrap_parking_lambda(whole, *each);
    else
      add_twin(whole, *each);
  }
  for (const auto& [tokens, site] : planned.spawns()) adapt_spawned_callable(whole, tokens, site);
}

translation assemble(unit& whole, bool has_machines) {
  return assembler(whole).assemble(has_machines);
}

}  // namespace cspc
