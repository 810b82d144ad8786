#include "eligibility/unseen_overloads.hpp"

#include "syntax/raw_tokens.hpp"

namespace cspc {
namespace {

namespace tok = clang::tok;

/// Whether the name at `at` follows a type and precedes parameters, or ends a using-declaration.
bool is_declared_at(llvm::ArrayRef<raw_token> line, std::size_t at, const raw_token& before) {
  if (at + 1 == line.size()) return false;
  if (line[at].is(tok::kw_operator)) return !before.is(tok::period, tok::arrow);
  if (!line[at].is(tok::identifier)) return false;
  if (before.is(tok::coloncolon))
    return line.front().is(tok::kw_using) && line[at + 1].is(tok::semi, tok::comma);
  const bool follows_a_type =
      before.is(tok::star, tok::amp, tok::ampamp, tok::greater, tok::greatergreater) ||
      (!before.word.empty() && !before.is(tok::kw_return, tok::kw_else, tok::kw_throw, tok::kw_do));
  return follows_a_type && line[at + 1].is(tok::l_paren, tok::less);
}

std::string declared_name(llvm::ArrayRef<raw_token> line, std::size_t at) {
  if (!line[at].is(tok::kw_operator)) return line[at].word.str();
  if (line[at + 1].is(tok::l_paren)) return "operator()";
  if (line[at + 1].is(tok::l_square)) return "operator[]";
  const char* const symbol = tok::getPunctuatorSpelling(line[at + 1].kind);
  return std::string("operator") + (symbol != nullptr ? symbol : "");
}

}  // namespace

std::vector<unseen_declaration> find_unseen_declarations(const source_index& code) {
  std::map<const source_file*, std::vector<offset_range>> bodies;
  for (const body& each : code.bodies)
    bodies[code.tokens[each.tokens.begin].file].push_back(code.tokens.written(each.tokens));

  std::vector<unseen_declaration> found;
  for (const source_file& file : code.tokens.files().all()) {
    if (file.belongs_to_csp || !file.can_be_inlined) continue;
    for (const offset_range skipped : file.skipped) {
      if (llvm::any_of(bodies[&file], [&](offset_range braces) {
            return braces.begin < skipped.begin && skipped.begin < braces.end;
          }))
        continue;
      raw_token before;
      for_each_line(file.text->text().slice(skipped.begin, skipped.end).str(),
                    code.tokens.language(),
                    [&](llvm::ArrayRef<raw_token> line, unsigned /*next_line*/) {
                      if (is_directive(line)) return;
                      for (std::size_t at = 0; at < line.size(); before = line[at++]) {
                        if (is_declared_at(line, at, before))
                          found.push_back({&file, skipped.begin + line.front().offset,
                                           declared_name(line, at)});
                      }
                    });
    }
  }
  return found;
}

}  // namespace cspc
