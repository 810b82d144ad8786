#include "syntax/conditions.hpp"

#include "syntax/raw_tokens.hpp"

#include <llvm/ADT/STLExtras.h>
#include <llvm/ADT/StringSet.h>

namespace cspc {
namespace {

class condition_finder {
 public:
  condition_finder(const source_file& file, unsigned start) : file_(file), start_(start) {}

  void read(llvm::ArrayRef<raw_token> line, unsigned next_line) {
    llvm::StringRef name = is_directive(line) && line.size() > 1 ? line[1].word : "";
    if (name.starts_with("if")) open_.push_back({{}, !is_skipped(line.front().offset)});
    if (name.starts_with("elif")) name = name.drop_front(2);
    if (name.starts_with("if")) {
      if (line.size() > 2) test(name, line.drop_front(2), !is_skipped(next_line));
    } else if (name == "endif") {
      if (open_.size() > 1) close();
    } else if (name == "define" || name == "undef") {
      if (line.size() > 2 && !is_skipped(line.front().offset)) own_macros_.insert(line[2].word);
      open_.back().holds_code = true;
    } else {
      open_.back().holds_code |= !is_directive(line) || name == "include";
    }
  }

  std::vector<condition> finish() { return std::move(found_); }

 private:
  struct conditional {
    std::vector<condition> tested;
    /// Clang evaluates its next condition.
    bool is_undecided = false;
    bool holds_code = false;
  };

  [[nodiscard]] bool is_skipped(unsigned offset) const {
    const auto after = llvm::partition_point(
        file_.skipped, [&](offset_range each) { return each.begin < start_ + offset; });
    return after != file_.skipped.begin() && start_ + offset < std::prev(after)->end;
  }

  void test(llvm::StringRef directive, llvm::ArrayRef<raw_token> operands, bool holds) {
    conditional& current = open_.back();
    if (!current.is_undecided) return;
    current.is_undecided = !holds;
    if (llvm::any_of(operands,
                     [&](const raw_token& each) { return own_macros_.contains(each.word); }))
      return;
    const offset_range written{start_ + operands.front().offset,
                               start_ + operands.back().offset + operands.back().length};
    current.tested.push_back({directive.str(), written, holds});
  }

  void close() {
    const conditional closed = std::move(open_.back());
    open_.pop_back();
    if (!closed.holds_code) return;
    llvm::append_range(found_, closed.tested);
    open_.back().holds_code = true;
  }

  const source_file& file_;
  unsigned start_;
  /// The first stands for whatever is around the range.
  std::vector<conditional> open_{1};
  llvm::StringSet<> own_macros_;
  std::vector<condition> found_;
};

}  // namespace

llvm::ArrayRef<unsigned> conditionals_in(const source_file& file, offset_range range) {
  const llvm::ArrayRef<unsigned> all = file.conditionals;
  return {llvm::lower_bound(all, range.begin), llvm::lower_bound(all, range.end)};
}

bool cuts_a_conditional(const source_file& file, offset_range range) {
  int depth = 0;
  for (const unsigned offset : conditionals_in(file, range)) {
    const llvm::StringRef name = file.text->text().substr(offset);
    if (name.starts_with("if")) ++depth;
    if (name.starts_with("endif") && --depth < 0) return true;
  }
  return depth != 0;
}

std::vector<condition> conditions_in(const source_file& file, offset_range range,
                                     const clang::LangOptions& language) {
  if (conditionals_in(file, range).empty()) return {};
  condition_finder finder(file, range.begin);
  for_each_line(file.text->text().slice(range.begin, range.end).str(), language,
                [&](llvm::ArrayRef<raw_token> line, unsigned next) { finder.read(line, next); });
  return finder.finish();
}

}  // namespace cspc
