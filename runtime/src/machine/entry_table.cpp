#include <csp/detail/machine/publishing.hpp>

#include <link.h>

#include <algorithm>

namespace csp::detail::machine {
namespace {

struct two_addresses {
  std::uintptr_t first;
  std::uintptr_t second;
};

bool module_holds(const dl_phdr_info& module, std::uintptr_t address) {
  return std::any_of(module.dlpi_phdr, module.dlpi_phdr + module.dlpi_phnum,
                     [&](const ElfW(Phdr) & segment) {
                       return segment.p_type == PT_LOAD &&
                              address - module.dlpi_addr - segment.p_vaddr < segment.p_memsz;
                     });
}

}  // namespace

bool are_in_one_module(const void* data, void (*code)()) {
  two_addresses both{reinterpret_cast<std::uintptr_t>(data),
                     reinterpret_cast<std::uintptr_t>(code)};
  const auto holds_both = [](dl_phdr_info* module, std::size_t /*size*/, void* erased) {
    const auto [first, second] = *static_cast<two_addresses*>(erased);
    return static_cast<int>(module_holds(*module, first) && module_holds(*module, second));
  };
  return ::dl_iterate_phdr(holds_both, &both) != 0;
}

void entry_table::add(entry_point& entry) noexcept {
  if (entry.code == nullptr || !are_in_one_module(this, entry.code)) return;
  std::atomic<const entry_point*>& first = bucket_of(entry.code);
  entry.next = first.load(std::memory_order_acquire);
  while (!first.compare_exchange_weak(entry.next, &entry, std::memory_order_acq_rel)) {
  }
}

}  // namespace csp::detail::machine
