#ifndef CSP_SRC_INSPECT_CALL_CHAINS_HPP
#define CSP_SRC_INSPECT_CALL_CHAINS_HPP

// The lowered calls in which a block is parked.
//
// A dump stops nothing, so the block may resume and free its frames while they are read. To guard
// against that would cost every call. Instead the kernel does the reading, and refuses a bad
// address where the processor would fault. A block that ran meanwhile may show no chain or a stale
// one; one that stays parked shows its own. tools/gdb/csp_blocks.py reads the same structures.

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include <csp/detail/block.hpp>

#include "stack/unwinding.hpp"

namespace csp::detail {

/// One machine of a chain, and where it stands. Its texts last as long as the reader.
struct chain_link {
  std::string_view function;
  std::string_view file;
  unsigned line;

  friend bool operator<(const chain_link& a, const chain_link& b) {
    return std::tie(a.line, a.function, a.file) < std::tie(b.line, b.function, b.file);
  }
};

class chain_reader {
 public:
  /// A deeper chain loses its outer links, and ends with one that has no line.
  static constexpr std::size_t longest_chain = 32;

  /// Innermost first. Empty if the block is in no lowered call, or waits on a stack. The block's
  /// own memory must stay allocated.
  std::vector<chain_link> chain_of(const block& parked);

  /// For a machine that was resumed in a lowered call, and then kept its stack: the lowered calls
  /// that led to that one, which have no frames on the stack.
  std::vector<chain_link> callers_off_stack(const block& parked, const stack_trace& kept);

 private:
  struct machine_source {
    std::string function;
    std::string file;
    /// State 1 comes first.
    std::vector<unsigned> lines;
  };

  const std::optional<block_type>& read_type(const block_type* address);
  /// From the call_frame at `address`, which may be null, out to the block's own machine.
  std::vector<chain_link> links_from(std::uintptr_t address, const block& parked,
                                     const block_type& type);
  std::optional<chain_link> link_of(const machine_map& machine, std::uintptr_t owner);
  static machine_source read_source(const char* places);

  std::map<const block_type*, std::optional<block_type>> types_;
  std::map<const char*, machine_source> sources_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_INSPECT_CALL_CHAINS_HPP
