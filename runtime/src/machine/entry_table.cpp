#include <csp/detail/machine/publishing.hpp>

#include <link.h>

#include <algorithm>
#include <optional>
#include <utility>

#include "base/sanitizers.hpp"

namespace csp::detail::machine {
namespace {

/// A part of a program or library that is loaded as one.
struct segment {
  const void* module;
  std::uintptr_t begin;
  std::uintptr_t end;
};

std::optional<segment> segment_holding(std::uintptr_t address) {
  struct search {
    std::uintptr_t address;
    std::optional<segment> found;
  } state{address, std::nullopt};
  const auto look_in = [](dl_phdr_info* module, std::size_t /*size*/, void* erased) {
    search& wanted = *static_cast<search*>(erased);
    std::for_each_n(module->dlpi_phdr, module->dlpi_phnum, [&](const ElfW(Phdr) & header) {
      const std::uintptr_t begin = module->dlpi_addr + header.p_vaddr;
      if (header.p_type == PT_LOAD && wanted.address - begin < header.p_memsz)
        wanted.found = segment{module->dlpi_phdr, begin, begin + header.p_memsz};
    });
    return static_cast<int>(wanted.found.has_value());
  };
  ::dl_iterate_phdr(look_in, &state);
  return state.found;
}

// NOLINTBEGIN(performance-no-int-to-ptr): the records are no array that C++ knows of.

/// It reads up to one record's length beyond the section, which may be another variable's red zone.
CSP_UNINSTRUMENTED bool is_record(std::uintptr_t address, const segment& within) {
  return address >= within.begin && address + sizeof(publisher_record) <= within.end &&
         reinterpret_cast<const volatile publisher_record*>(address)->mark ==
             publisher_record::expected_mark;
}

void run_publisher(std::uintptr_t record) {
  const std::int64_t offset = reinterpret_cast<const volatile publisher_record*>(record)->offset;
  if (offset == 0) return;
  const std::uintptr_t field = record + offsetof(publisher_record, offset);
  reinterpret_cast<void (*)()>(field + static_cast<std::uintptr_t>(offset))();
}

// NOLINTEND(performance-no-int-to-ptr)

}  // namespace

bool are_in_one_module(const void* data, void (*code)()) {
  const auto first = segment_holding(reinterpret_cast<std::uintptr_t>(data));
  const auto second = segment_holding(reinterpret_cast<std::uintptr_t>(code));
  return first && second && first->module == second->module;
}

void run_publishers(const publisher_record& one) noexcept {
  constexpr std::size_t step = sizeof(publisher_record);
  auto record = reinterpret_cast<std::uintptr_t>(&one);
  const std::optional<segment> within = segment_holding(record);
  if (!within) return;
  while (is_record(record - step, *within)) record -= step;
  for (; is_record(record, *within); record += step) run_publisher(record);
}

void entry_table::add(entry_point& entry) noexcept {
  if (entry.code == nullptr || !are_in_one_module(this, entry.code)) return;
  entry.next = std::exchange(bucket_of(entry.code), &entry);
}

}  // namespace csp::detail::machine
