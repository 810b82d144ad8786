#include "driver/system/files.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>

#include "driver/system/errors.hpp"
#include "driver/system/process.hpp"
#include "driver/system/strings.hpp"

namespace cspc::driver {
namespace {

bool write_all(int descriptor, std::string_view text) {
  while (!text.empty()) {
    const ssize_t written = ::write(descriptor, text.data(), text.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) text.remove_prefix(static_cast<std::size_t>(written));
  }
  return true;
}

bool write_and_close(int descriptor, std::string_view text) {
  const bool written = write_all(descriptor, text);
  return ::close(descriptor) == 0 && written;
}

mode_t mode_of_new_files() {
  const mode_t mask = ::umask(0);
  ::umask(mask);
  return 0666 & ~mask;
}

/// Gives 0 or an errno value.
int replace_file(const fs::path& path, std::string_view text, mode_t mode) {
  const deferred_signals until_renamed_or_removed;
  std::error_code failure;
  const fs::path target = fs::weakly_canonical(path, failure);
  if (failure) return failure.value();
  std::string temporary = target.parent_path() / ".cspc-XXXXXX";
  const int descriptor = ::mkstemp(temporary.data());
  if (descriptor < 0) return errno;
  if (write_and_close(descriptor, text) && ::chmod(temporary.c_str(), mode) == 0 &&
      ::rename(temporary.c_str(), target.c_str()) == 0) {
    return 0;
  }
  const int error = errno;
  ::unlink(temporary.c_str());
  return error;
}

}  // namespace

bool is_file(const fs::path& path) {
  std::error_code ignored;
  return fs::is_regular_file(path, ignored);
}

bool is_same_file(const fs::path& a, const fs::path& b) {
  std::error_code ignored;
  return fs::equivalent(a, b, ignored);
}

std::optional<std::string> read_file(const fs::path& path) {
  if (!is_file(path)) return std::nullopt;
  const int descriptor = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return std::nullopt;
  return read_and_close(descriptor);
}

std::string read_input(const std::string& path) {
  if (auto text = read_file(path)) return std::move(*text);
  const char* reason =
      ::access(path.c_str(), R_OK) != 0 ? std::strerror(errno) : "it is not a regular file";
  throw call_error("cannot read " + in_quotes(path) + ": " + reason);
}

void write_file(const fs::path& path, std::string_view text) {
  int error = 0;
  struct stat existing{};
  if (path == "-" || path == "/dev/stdout") {
    if (!write_all(STDOUT_FILENO, text)) error = errno;
  } else if (::stat(path.c_str(), &existing) != 0) {
    error = replace_file(path, text, mode_of_new_files());
  } else if (S_ISREG(existing.st_mode)) {
    error = replace_file(path, text, existing.st_mode & 07777);
  } else {
    const int descriptor = ::open(path.c_str(), O_WRONLY | O_CLOEXEC);
    if (descriptor < 0 || !write_and_close(descriptor, text)) error = errno;
  }
  if (error != 0) {
    throw call_error("cannot write " + in_quotes(path.native()) + ": " + std::strerror(error));
  }
}

scratch_directory::scratch_directory(std::string_view contents) {
  std::error_code unusable;
  fs::path parent = fs::temp_directory_path(unusable);
  // The path goes into -fdebug-prefix-map=OLD=NEW.
  if (unusable || contains(parent.native(), "=")) parent = "/tmp";
  const std::string stem = "cspc-" + std::to_string(std::hash<std::string_view>()(contents)) + "-";
  // mkdir refuses whatever already has the name, a planted link included.
  for (int attempt = 0;; ++attempt) {
    path_ = fs::absolute(parent) / (stem + std::to_string(attempt));
    if (::mkdir(path_.c_str(), 0700) == 0) return;
    if (errno != EEXIST) {
      throw call_error("cannot make a directory in " + in_quotes(parent.native()) + ": " +
                       std::strerror(errno) + "; set TMPDIR to another place");
    }
  }
}

scratch_directory::~scratch_directory() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

}  // namespace cspc::driver
