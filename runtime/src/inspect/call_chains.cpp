#include "inspect/call_chains.hpp"

#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cstring>
#include <sstream>

#include <csp/detail/machine/call_chain.hpp>

namespace csp::detail {
namespace {

using machine::call_frame;

std::uintptr_t as_number(const void* address) noexcept {
  return reinterpret_cast<std::uintptr_t>(address);
}

/// False if there is no such memory, or the system does not allow the call.
bool peek_bytes(std::uintptr_t address, void* copy, std::size_t size) noexcept {
  const iovec into{copy, size};
  const iovec from{reinterpret_cast<void*>(address), size};  // NOLINT(*-no-int-to-ptr)
  // Not the C library's function, whose operands a sanitizer would check.
  return syscall(SYS_process_vm_readv, getpid(), &into, 1UL, &from, 1UL, 0UL) ==
         static_cast<long>(size);
}

template <class T>
std::optional<T> peek(std::uintptr_t address) noexcept {
  T copy{};
  return peek_bytes(address, &copy, sizeof(T[1])) ? std::optional(copy) : std::nullopt;
}

std::string peek_string(std::uintptr_t address) {
  // An aligned piece never crosses into a page that may be missing.
  struct piece {
    char bytes[64];
  };
  constexpr std::size_t longest = std::size_t{1} << 20;
  std::string text;
  for (std::size_t skipped = address % sizeof(piece); text.size() < longest; skipped = 0) {
    const std::optional<piece> read = peek<piece>(address + text.size() - skipped);
    if (!read) break;
    const std::size_t length = strnlen(read->bytes + skipped, sizeof(piece) - skipped);
    text.append(read->bytes + skipped, length);
    if (skipped + length < sizeof(piece)) return text;
  }
  return {};
}

/// Whatever thread resumes the block may be changing it.
[[gnu::noinline]] __attribute__((no_sanitize("thread"))) const block_type* type_of(
    const block& subject) noexcept {
  return *static_cast<const block_type* const volatile*>(&subject.type);
}

}  // namespace

chain_reader::machine_source chain_reader::read_source(const char* places) {
  std::istringstream text(peek_string(as_number(places)));
  machine_source source;
  std::getline(text, source.function);
  for (unsigned line = 0; text.peek() != '\n' && text >> line;) source.lines.push_back(line);
  std::getline(text.ignore(), source.file, '\0');
  return source;
}

std::optional<chain_link> chain_reader::link_of(const machine_map& machine, std::uintptr_t owner) {
  const auto [found, is_new] = sources_.try_emplace(machine.places);
  if (is_new) found->second = read_source(machine.places);
  const machine_source& source = found->second;
  const unsigned state = peek<unsigned>(owner + machine.state_offset).value_or(0);
  if (state == 0 || state > source.lines.size()) return std::nullopt;
  return chain_link{source.function, source.file, source.lines[state - 1]};
}

const std::optional<block_type>& chain_reader::read_type(const block_type* address) {
  const auto [found, is_new] = types_.try_emplace(address);
  if (is_new) found->second = peek<block_type>(as_number(address));
  return found->second;
}

std::vector<chain_link> chain_reader::links_from(std::uintptr_t address, const block& parked,
                                                 const block_type& type) {
  std::vector<chain_link> chain;
  while (address != 0 && chain.size() < longest_chain) {
    const auto frame = peek<call_frame>(address);
    const auto methods = peek<call_frame::behaviour>(frame ? as_number(frame->methods) : 0);
    const auto link = methods ? link_of(methods->map, address) : std::nullopt;
    if (!frame || !link) return {};
    chain.push_back(*link);
    address = as_number(frame->caller);
  }
  if (address != 0) {
    chain.push_back({"...", "", 0});
  } else if (type.chain.own.places != nullptr) {
    if (const auto link = link_of(type.chain.own, as_number(&parked))) chain.push_back(*link);
  }
  return chain;
}

std::vector<chain_link> chain_reader::chain_of(const block& parked) {
  const std::optional<block_type>& type = read_type(type_of(parked));
  if (!type || type->chain.innermost_offset == 0) return {};
  const auto innermost = peek<std::uintptr_t>(as_number(&parked) + type->chain.innermost_offset);
  if (innermost.value_or(0) == 0) return {};
  return links_from(*innermost, parked, *type);
}

std::vector<chain_link> chain_reader::callers_off_stack(const block& parked,
                                                        const stack_trace& kept) {
  const std::optional<block_type>& type = read_type(kept.machine_type);
  if (!type || type->chain.innermost_offset == 0) return {};
  const auto resumed = peek<call_frame>(kept.resumed_call);
  if (!resumed) return {};
  return links_from(as_number(resumed->caller), parked, *type);
}

}  // namespace csp::detail
