// The table in which twins are published, and how a module finds the twins that it has.
//
// A twin must stay in the program exactly as long as the function that it was made from, so nothing
// that the linker always keeps may refer to it. Instead the function's own code refers to a record,
// in a section of its own, and the record to the twin's *publisher*. The linker drops all three
// together, and lays the records that are left side by side. A module's first lookup runs them all.
#ifndef CSP_DETAIL_MACHINE_PUBLISHING_HPP
#define CSP_DETAIL_MACHINE_PUBLISHING_HPP

#include <csp/detail/machine/language.hpp>
#include <csp/detail/machine/layout.hpp>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <type_traits>

#define CSP_DETAIL_PUBLISHER_SECTION ".csp.publishers"

// The constraint under which an `asm` prints a symbol's name, and the attribute that keeps red
// zones from between the records.
#if defined(__aarch64__)
#define CSP_DETAIL_SYMBOL "S"
#else
#define CSP_DETAIL_SYMBOL "i"
#endif
#if defined(__clang__)
#define CSP_DETAIL_NO_RED_ZONE __attribute__((no_sanitize("address")))
#else
#define CSP_DETAIL_NO_RED_ZONE
#endif

namespace csp::detail::machine {

/// One address at which a function can be entered. A virtual function has one more for each base
/// that is not first: a thunk, which adjusts `this`. The target of a `std::function` has the
/// address of its `type_info` in place of code.
struct entry_point {
  void (*code)();
  std::ptrdiff_t this_offset = 0;
  /// If not 0, where in the vtable a further offset is.
  std::ptrdiff_t virtual_offset = 0;

  /// Stands for the function's type.
  const void* signature = nullptr;
  void (*run_twin)() = nullptr;
  const entry_point* next = nullptr;

  [[nodiscard]] void* adjust(void* object) const {
    auto* moved = static_cast<std::byte*>(object) + this_offset;
    if (virtual_offset != 0)
      moved += read<std::ptrdiff_t>(read<std::byte*>(moved) + virtual_offset);
    return moved;
  }

  template <class T>
  static T read(const void* place) {
    T value;
    __builtin_memcpy(static_cast<void*>(&value), place, sizeof value);
    return value;
  }
};

/// What a publisher's `entries()` gives.
template <std::size_t Count>
struct entry_list {
  entry_point all[Count];
};

struct alignas(16) publisher_record {
  /// Tells a record from what lies beside the section. `add_record` spells the same number.
  static constexpr std::uint64_t expected_mark = 0x9c5b70f1d3e2a486;

  std::uint64_t mark;
  /// From this field to the function that publishes; 0 if there is none.
  std::int64_t offset;
};

/// Runs the publisher of each record in the section that holds `one`.
void run_publishers(const publisher_record& one) noexcept;

/// It is filled once, before the first lookup, and then only read.
class entry_table {
 public:
  /// Leaves out an address in another module, since that is not the code the twin was made from.
  void add(entry_point& entry) noexcept;

  [[nodiscard]] const entry_point* find(void (*code)(), const void* signature) {
    const entry_point* at = bucket_of(code);
    while (at != nullptr && __builtin_expect(at->code != code || at->signature != signature, 0))
      at = at->next;
    return at;
  }

 private:
  static constexpr std::size_t bucket_count = 1024;
  /// What optimising compilers align functions to.
  static constexpr std::size_t usual_alignment = 16;

  const entry_point*& bucket_of(void (*code)()) {
    return buckets_[reinterpret_cast<std::uintptr_t>(code) / usual_alignment % bucket_count];
  }

  const entry_point* buckets_[bucket_count] = {};
};

/// The first entry that one declaration's calls found, which spares most calls the table. It is
/// written only once, so cores that call different overriders do not contend for it.
class usual_entry {
 public:
  /// An entry that needs no more than its `this_offset`, and may be for other code.
  [[nodiscard]] const entry_point& get() const { return *entry_.load(std::memory_order_acquire); }

  void offer(const entry_point& found) {
    if (&get() == &none && found.virtual_offset == 0)
      entry_.store(&found, std::memory_order_release);
  }

 private:
  static constexpr entry_point none{nullptr};

  std::atomic<const entry_point*> entry_{&none};
};

/// Each program and shared library has its own, which is unloaded with it.
[[gnu::visibility("hidden")]] inline entry_table entry_points;

/// Leads to the other records. A symbol for the section's bounds would make linkers keep them all.
[[gnu::visibility("hidden"),
  gnu::section(CSP_DETAIL_PUBLISHER_SECTION)]] CSP_DETAIL_NO_RED_ZONE inline const publisher_record
    known_record{publisher_record::expected_mark, 0};

template <class Signature>
[[gnu::visibility("hidden")]] inline char signature_mark;

[[gnu::visibility("hidden")]] inline entry_table& filled_table() {
  [[maybe_unused]] static const bool is_filled = (run_publishers(known_record), true);
  return entry_points;
}

/// Null unless this module has a twin for `code`.
template <class Signature>
CSP_DETAIL_GLUE const entry_point* find_entry(void (*code)()) {
  return filled_table().find(code, &signature_mark<Signature>);
}

/// A function has a record for each place where it is inlined, so this may run more than once.
template <class Publisher>
[[gnu::visibility("hidden")]] void publish() {
  static decltype(Publisher::entries()) entries{};
  static bool is_done = false;
  if (is_done) return;
  is_done = true;
  entries = Publisher::entries();
  for (entry_point& each : entries.all) entry_points.add(each);
}

/// Emits no instruction, only a relocation that changes nothing. That also keeps a linker from
/// folding the function with one that has the same code and another twin. `?` puts the record in
/// the function's COMDAT group.
template <class Publisher>
CSP_DETAIL_GLUE void add_record() {
  asm volatile inline(".pushsection " CSP_DETAIL_PUBLISHER_SECTION
                      ",\"a?\",%%progbits,unique,%=\n"
                      ".balign 16\n"
                      ".Lcsp_record%=: .quad 0x9c5b70f1d3e2a486, %c0 - (.Lcsp_record%= + 8)\n"
                      ".popsection\n"
                      ".reloc ., BFD_RELOC_NONE, .Lcsp_record%="
                      :
                      : CSP_DETAIL_SYMBOL(&publish<Publisher>));
}

/// Stands in a function as it is written. `Publisher` need not be complete until the file ends.
template <class Publisher>
CSP_DETAIL_GLUE constexpr void keep_published() {
  if (!__builtin_is_constant_evaluated()) machine::add_record<Publisher>();
}

bool are_in_one_module(const void* data, void (*code)());

/// Whether the dynamic linker has bound a function's symbol to another program or library than the
/// caller's. False for null.
[[gnu::visibility("hidden")]] inline bool is_in_other_module(void (*code)()) {
  return code != nullptr && !are_in_one_module(&signature_mark<void>, code);
}

}  // namespace csp::detail::machine

/// Declares `name` as the code that has the symbol `symbol`, or as null if none has. C++ has no way
/// to take the address of a virtual function's thunks.
// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name.
#if defined(__clang__)
#define CSP_DETAIL_CODE_AT(name, symbol) static void name() __attribute__((weakref(symbol)));
#else
#define CSP_DETAIL_CODE_AT(name, symbol)                                  \
  _Pragma("GCC diagnostic push")                                          \
      _Pragma("GCC diagnostic ignored \"-Wattribute-alias\"") static void \
      name() __attribute__((weakref(symbol)));                            \
  _Pragma("GCC diagnostic pop")
#endif
// NOLINTEND(bugprone-macro-parentheses)

#endif
