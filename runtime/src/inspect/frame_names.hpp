#ifndef CSP_SRC_INSPECT_FRAME_NAMES_HPP
#define CSP_SRC_INSPECT_FRAME_NAMES_HPP

// What the program's symbols and debug information say of a return address, in the words of the
// user's source.

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace csp::detail {

enum class frame_role : std::uint8_t {
  users,
  /// The user's as well, but only a lambda.
  lambda,
  /// Generated code through which a lowered function is entered.
  lowered_entry,
  /// The runtime's loop that resumes lowered calls.
  call_resumer,
  /// A function of csp that the manual names.
  csp_interface,
  /// The rest of csp, the standard library, and what has no name.
  plumbing,
};

struct named_frame {
  frame_role role = frame_role::plumbing;
  /// With no parameters or template arguments.
  std::string function;
  /// Without debug information these are empty and zero.
  std::string file;
  unsigned line = 0;
};

/// Innermost first: there are several where calls were inlined. They last as long as the process.
const std::vector<named_frame>& frames_at(std::uintptr_t return_address);

bool is_csp_header(std::string_view path) noexcept;

/// The role of a lowered function, by its name and file.
frame_role role_of(std::string_view function, std::string_view file) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_INSPECT_FRAME_NAMES_HPP
