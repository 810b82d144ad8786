#ifndef CSP_SRC_INSPECT_DUMP_HPP
#define CSP_SRC_INSPECT_DUMP_HPP

#include <string>
#include <vector>

#include <csp/detail/block.hpp>

namespace csp::detail {

/// The groups of a text dump, for these blocks only, which must stay alive. It names no address,
/// so that a replay gives the same text.
std::string describe_blocks(const std::vector<block*>& blocks);

/// A line for each failed task that nobody has taken, each after a line break.
std::string describe_untaken_failures();

/// csp::dump's text, without the last line break.
std::string describe_process();

}  // namespace csp::detail

#endif  // CSP_SRC_INSPECT_DUMP_HPP
