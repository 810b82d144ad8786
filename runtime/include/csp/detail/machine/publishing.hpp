// The table in which twins are published, and the times at which that happens.
//
// A twin that is published at the start keeps its function in the program, even if the linker could
// drop it. So that is done only for a virtual function or one whose address is taken. Any other has
// a weak *publisher*, which a caller in another file runs at its first call.
#ifndef CSP_DETAIL_MACHINE_PUBLISHING_HPP
#define CSP_DETAIL_MACHINE_PUBLISHING_HPP

#include <csp/detail/machine/language.hpp>
#include <csp/detail/machine/layout.hpp>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <type_traits>

namespace csp::detail::machine {

/// One address at which a function can be entered. A virtual function has one more for each base
/// that is not first: a thunk, which adjusts `this`.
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

/// Entries are added during static initialisation, when blocks may already be looking.
class entry_table {
 public:
  /// Leaves out an address in another module, since that is not the code the twin was made from.
  void add(entry_point& entry) noexcept;

  [[nodiscard]] const entry_point* find(void (*code)(), const void* signature) {
    const entry_point* at = bucket_of(code).load(std::memory_order_acquire);
    while (at != nullptr && __builtin_expect(at->code != code || at->signature != signature, 0))
      at = at->next;
    return at;
  }

 private:
  static constexpr std::size_t bucket_count = 1024;
  /// What optimising compilers align functions to.
  static constexpr std::size_t usual_alignment = 16;

  std::atomic<const entry_point*>& bucket_of(void (*code)()) {
    return buckets_[reinterpret_cast<std::uintptr_t>(code) / usual_alignment % bucket_count];
  }

  std::atomic<const entry_point*> buckets_[bucket_count] = {};
};

/// The first entry that one declaration's calls found, which spares most calls the table. It is
/// written only once, so cores that call different overriders do not contend for it.
class usual_entry {
 public:
  /// `publisher` is null unless another file of this module has a twin to publish.
  constexpr explicit usual_entry(void (*publisher)()) : publisher_(publisher) {}

  /// False if there is nothing to publish.
  [[nodiscard]] bool request_twin() const {
    if (publisher_ != nullptr) publisher_();
    return publisher_ != nullptr;
  }

  /// An entry that needs no more than its `this_offset`, and may be for other code.
  [[nodiscard]] const entry_point& get() const { return *entry_.load(std::memory_order_acquire); }

  void offer(const entry_point& found) {
    if (&get() == &none && found.virtual_offset == 0)
      entry_.store(&found, std::memory_order_release);
  }

 private:
  static constexpr entry_point none{nullptr};

  std::atomic<const entry_point*> entry_{&none};
  void (*publisher_)();
};

/// Each program and shared library has its own, which is unloaded with it.
[[gnu::visibility("hidden")]] inline entry_table entry_points;

template <class Signature>
[[gnu::visibility("hidden")]] inline char signature_mark;

template <class Publisher>
[[gnu::visibility("hidden")]] bool publish_once() {
  static const bool done = (Publisher::publish(), true);
  return done;
}

/// Has `Publisher::publish()` run before `main`, or when its library is loaded.
template <class Publisher>
[[gnu::visibility("hidden")]] inline const bool published = publish_once<Publisher>();

/// `Publisher` is local to the twin numbered `Id`. This hands it to `publish_offered`.
template <std::uint64_t Unit, std::size_t Id, class Publisher>
inline constexpr bool offer_twin = write_note<this_unit<Unit>, Id, Publisher>::done;

/// There is no offer if the compiler skipped the function, as under an `#if`.
template <std::uint64_t Unit, std::size_t Id>
void publish_offered() {
  using publisher = typename note_or<this_unit<Unit>, Id, void>::type;
  if constexpr (!std::is_void_v<publisher>) publish_once<publisher>();
}

/// Goes into a published function. An optimiser may give two functions the same code although their
/// twins differ, and a linker would then give them one address.
template <std::uint64_t Mark>
CSP_DETAIL_GLUE void keep_distinct() {
  asm volatile("" : : "r"(static_cast<std::uintptr_t>(Mark)));
}

bool are_in_one_module(const void* data, void (*code)());

/// Whether the dynamic linker has bound a function's symbol to another program or library than the
/// caller's. False for null.
[[gnu::visibility("hidden")]] inline bool is_in_other_module(void (*code)()) {
  return code != nullptr && !are_in_one_module(&signature_mark<void>, code);
}

}  // namespace csp::detail::machine

/// Declares `name` as the code that has the symbol `symbol`, or as null if none has. C++ has no way
/// to take the address of one virtual function, or of its thunks.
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

#define CSP_DETAIL_DECLARE_PUBLISHER(name) \
  extern "C" __attribute__((weak, visibility("hidden"))) void name();
#define CSP_DETAIL_DEFINE_PUBLISHER(name, unit, id) \
  extern "C" void name() { csp_machine::publish_offered<unit, id>(); }
#define CSP_DETAIL_PUBLISH_AT_START(name) \
  [[maybe_unused]] static const bool name##_ran = csp_machine::usual_entry(&name).request_twin();
// NOLINTEND(bugprone-macro-parentheses)

#endif
