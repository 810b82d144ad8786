#include "base/thread_slot.hpp"

#include <link.h>
#include <sys/auxv.h>

#include <utility>

namespace csp::detail {
namespace {

#ifdef CSP_SHARED_RUNTIME
bool slot_is_in_static_tls() noexcept { return true; }
#else
bool module_contains(const dl_phdr_info& module, const void* address) noexcept {
  const auto place = reinterpret_cast<std::uintptr_t>(address) - module.dlpi_addr;
  for (std::size_t i = 0; i < module.dlpi_phnum; ++i) {
    const auto& segment = module.dlpi_phdr[i];
    if (segment.p_type == PT_LOAD && place - segment.p_vaddr < segment.p_memsz) return true;
  }
  return false;
}

/// Modules are listed in the order of loading. So the program, and those between it and the dynamic
/// loader, were there at start-up, which gave their thread-locals a fixed place.
bool slot_is_in_static_tls() noexcept {
  struct search {
    bool is_first = true;
    bool passed_this_module = false;
    bool answer = false;
  } state;
  const auto visit = [](dl_phdr_info* module, std::size_t /*size*/, void* address) {
    auto& state = *static_cast<search*>(address);
    const bool is_first = std::exchange(state.is_first, false);
    // A namespace of dlmopen's does not start with the program.
    if (is_first && reinterpret_cast<std::uintptr_t>(module->dlpi_phdr) != getauxval(AT_PHDR)) {
      return 1;
    }
    state.passed_this_module |= module_contains(*module, &thread_slot_offset);
    const bool is_loader = module->dlpi_addr != 0 && module->dlpi_addr == getauxval(AT_BASE);
    state.answer = state.passed_this_module && (is_first || is_loader);
    return state.answer || is_loader ? 1 : 0;
  };
  dl_iterate_phdr(visit, &state);
  return state.answer;
}
#endif

[[gnu::constructor(101)]] void locate_slot() noexcept {
#if defined(__x86_64__) || defined(__aarch64__)
  if (!slot_is_in_static_tls()) return;
  const auto thread_pointer = reinterpret_cast<std::uintptr_t>(__builtin_thread_pointer());
  thread_slot_offset.store(
      static_cast<std::ptrdiff_t>(reinterpret_cast<std::uintptr_t>(&thread_slots) - thread_pointer),
      std::memory_order_relaxed);
#endif
}

}  // namespace

std::atomic<std::ptrdiff_t> thread_slot_offset{0};
CSP_THREAD_LOCAL __thread char* volatile thread_slots[2] = {};

}  // namespace csp::detail
