#include "driver/format_files.hpp"

#include <algorithm>
#include <cstdio>

#include "driver/installation.hpp"
#include "driver/system/errors.hpp"
#include "driver/system/files.hpp"
#include "driver/translator.hpp"

namespace cspc::driver {
namespace {

std::size_t first_differing_line(const std::string& a, const std::string& b) {
  const auto difference = std::mismatch(a.begin(), a.end(), b.begin(), b.end()).first;
  return 1 + static_cast<std::size_t>(std::count(a.begin(), difference, '\n'));
}

bool format_file(const request& job, const std::string& path) {
  const std::string text = read_input(path);
  if (!check_encoding(path, text)) return false;
  std::string error;
  const auto formatted = load_clang_module().format(path, text, error);
  if (!formatted) throw call_error("cannot format " + in_quotes(path) + ": " + error);
  if (job.check_only) {
    if (*formatted == text) return true;
    std::fprintf(stderr, "%s:%zu:1: error: not formatted; run cspc --format -i\n", path.c_str(),
                 first_differing_line(text, *formatted));
    return false;
  }
  if (!job.in_place || *formatted != text) write_file(destination_of(job, path), *formatted);
  return true;
}

}  // namespace

int format_files(const request& job) {
  bool all_well = true;
  for (const std::string& path : job.inputs) all_well &= format_file(job, path);
  return all_well ? exit_done : exit_source_error;
}

}  // namespace cspc::driver
