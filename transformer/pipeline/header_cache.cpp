// An entry is two files. KEY.sum exists once the entry has been wanted, is locked by the process
// that makes it, and then holds `sum_of` KEY.pch.
#include "pipeline/header_cache.hpp"

#include "pipeline/leading_headers.hpp"
#include "pipeline/parse.hpp"

#include <clang/Basic/Version.h>
#include <llvm/ADT/StringExtras.h>
#include <llvm/Support/CachePruning.h>
#include <llvm/Support/FileSystem.h>
#include <llvm/Support/Path.h>
#include <llvm/Support/xxhash.h>

namespace cspc {
namespace {

constexpr std::uint64_t cache_byte_limit = 512U << 20U;
/// A build that gives each source a flag of its own leaves an empty file for each.
constexpr std::uint64_t cache_file_limit = 2000;

std::string hash_of(llvm::StringRef bytes) { return llvm::utohexstr(llvm::xxh3_64bits(bytes)); }

bool write_and_close(llvm::raw_fd_ostream& file, llvm::StringRef bytes) {
  file << bytes;
  file.close();
  const bool failed = file.has_error();
  file.clear_error();
  return !failed;
}

/// Lines: the hash of the bytes, that of which directories have which of the headers, and their
/// names. Clang checks the files that it has read, but not that it would still choose them.
std::string sum_of(llvm::StringRef bytes, llvm::ArrayRef<llvm::StringRef> header_names,
                   const std::vector<std::string>& search_path) {
  std::string presence;
  for (const std::string& directory : search_path) {
    for (const llvm::StringRef name : header_names)
      presence += llvm::sys::fs::exists(directory + "/" + name) ? '1' : '0';
  }
  return llvm::join_items("\n", hash_of(bytes), hash_of(presence), llvm::join(header_names, "\n"));
}

bool is_current(const std::string& entry, const std::vector<std::string>& search_path) {
  const auto headers = llvm::MemoryBuffer::getFile(entry + ".pch");
  const auto sum = llvm::MemoryBuffer::getFile(entry + ".sum");
  if (!headers || !sum) return false;
  llvm::SmallVector<llvm::StringRef> lines;
  (*sum)->getBuffer().split(lines, '\n');
  return lines.size() > 2 &&
         (*sum)->getBuffer() ==
             sum_of((*headers)->getBuffer(), llvm::ArrayRef(lines).drop_front(2), search_path);
}

/// False if this is the first time that it is wanted, or another process is making it.
bool make_entry(const std::string& entry, const std::vector<std::string>& command,
                const std::string& text, const std::vector<std::string>& search_path) {
  namespace fs = llvm::sys::fs;
  const bool was_wanted = fs::exists(entry + ".sum");
  int sum_descriptor = -1;
  if (fs::openFileForWrite(entry + ".sum", sum_descriptor, fs::CD_OpenAlways)) return false;
  llvm::raw_fd_ostream sum(sum_descriptor, /*shouldClose=*/true);
  if (!was_wanted || fs::tryLockFile(sum_descriptor)) return false;

  const auto [headers, names] = precompile(command, text);
  std::error_code error;
  // Other processes may have the old file mapped, so it is replaced and not overwritten.
  llvm::raw_fd_ostream fresh(entry + ".new", error);
  return !error && !headers.empty() && write_and_close(fresh, headers) &&
         !fs::rename(entry + ".new", entry + ".pch") && !fs::resize_file(sum_descriptor, 0) &&
         write_and_close(sum,
                         sum_of(headers, std::vector<llvm::StringRef>(names.begin(), names.end()),
                                search_path));
}

}  // namespace

std::string cached_headers_for(const std::vector<std::string>& command) {
  llvm::SmallString<256> directory;
  if (!llvm::sys::path::cache_directory(directory)) return {};
  llvm::sys::path::append(directory, "cspc");
  const leading_headers leading = find_leading_headers(command);
  if (leading.names.empty()) return {};

  std::string text;
  for (const std::string& name : leading.names) text += "#include <" + name + ">\n";
  const llvm::StringRef separator("\0", 1);
  const std::string key = llvm::join_items(
      separator, clang::getClangFullVersion(), text, llvm::join(leading.search_path, separator),
      llvm::join(llvm::ArrayRef(command).drop_back(), separator));
  // pruneCache removes only files with this prefix.
  const std::string entry = (directory + "/llvmcache-" + hash_of(key)).str();
  if (is_current(entry, leading.search_path)) return entry + ".pch";

  if (llvm::sys::fs::create_directories(directory, true, llvm::sys::fs::owner_all)) return {};
  llvm::CachePruningPolicy policy;
  policy.Interval = std::chrono::seconds(0);
  policy.MaxSizeBytes = cache_byte_limit;
  policy.MaxSizeFiles = cache_file_limit;
  llvm::pruneCache(directory, policy);
  return make_entry(entry, command, text, leading.search_path) ? entry + ".pch" : "";
}

}  // namespace cspc
