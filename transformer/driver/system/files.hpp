// Reading and writing files so that a failure leaves nothing behind.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace cspc::driver {

namespace fs = std::filesystem;

bool is_file(const fs::path& path);
bool is_same_file(const fs::path& a, const fs::path& b);

/// Gives nothing unless `path` is a readable regular file, so it never drains a pipe.
std::optional<std::string> read_file(const fs::path& path);

/// The same for a file that the user named. Throws call_error.
std::string read_input(const std::string& path);

/// Replaces the file whole or not at all, through a symbolic link and keeping its permissions.
/// `-` is standard output. Throws call_error.
void write_file(const fs::path& path, std::string_view text);

/// A private directory, removed with its contents on destruction.
class scratch_directory {
 public:
  /// The name depends on `contents` alone unless it is taken. The path ends up in the compiler's
  /// input, so a random name would defeat ccache and reproducible builds.
  explicit scratch_directory(std::string_view contents);
  scratch_directory(const scratch_directory&) = delete;
  scratch_directory& operator=(const scratch_directory&) = delete;
  ~scratch_directory();

  const fs::path& path() const { return path_; }

 private:
  fs::path path_;
};

}  // namespace cspc::driver
