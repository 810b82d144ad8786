// Variables that live in a frame. Each has a guard on the native stack that destroys it on every
// way out of its scope except parking, so jumps and exceptions keep the compiler's own order.
#ifndef CSP_DETAIL_MACHINE_LOCALS_HPP
#define CSP_DETAIL_MACHINE_LOCALS_HPP

#include <csp/detail/guards.hpp>
#include <csp/detail/machine/activation.hpp>
#include <csp/detail/machine/layout.hpp>
#include <csp/detail/machine/red_zones.hpp>
#include <csp/detail/machine/storage.hpp>
#include <csp/errors.hpp>

#include <cstdint>
#include <exception>
#include <type_traits>
#include <utility>

namespace csp::detail::machine {

/// An object is named by an lvalue reference; a reference stays what it was.
template <class T>
using name_of = std::conditional_t<std::is_reference_v<T>, T, std::add_lvalue_reference_t<T>>;

/// `RedZone` is a parameter so that files with and without the sanitizer share no instance.
template <extent After, std::size_t Size, std::size_t Alignment, std::size_t RedZone>
struct slot_among_locals {
  static constexpr std::size_t before = round_up(RedZone, Alignment);
  /// From the frame's origin.
  static constexpr std::size_t offset = round_up(size_of(After), Alignment) + before;
  static constexpr extent next = grow(After, before + Size + RedZone, Alignment);

  /// For a variable that has no guard.
  CSP_DETAIL_GLUE static void* at(std::byte& origin) {
    CSP_DETAIL_UNPOISON(&origin + offset, Size);
    return &origin + offset;
  }
};

/// The place of a `T` that follows the locals in `After`.
template <class T, extent After, std::size_t Alignment = 1>
using local_slot =
    slot_among_locals<After, sizeof(stored<T>),
                      larger(larger(Alignment, alignof(stored<T>)), red_zone_alignment),
                      red_zone_size>;

/// In place of a slot, for what takes none of the frame.
template <extent After>
struct no_slot {
  static constexpr std::size_t offset = 0;
  static constexpr extent next = After;
};

/// The guard of one object. It is an aggregate, which spares each type a constructor.
template <class T, bool = needs_destroying<T>>
struct lifetime {
  using type = T;

  /// Takes charge of the object, which has now been constructed.
  // NOLINTNEXTLINE(modernize-use-nodiscard): a guard's name may go unused
  CSP_DETAIL_GLUE name_of<T> adopt() const { return machine::load<T, name_of<T>>(place); }

  const activation& frame;
  void* place;
};

template <class T>
struct lifetime<T, true> {  // NOLINT(cppcoreguidelines-special-member-functions): an aggregate
  using type = T;

  CSP_DETAIL_GLUE ~lifetime() noexcept(ends_quietly<T>) {
    if (is_alive && !frame.leaving) machine::destroy_stored<T>(place);
  }

  CSP_DETAIL_GLUE T& adopt() {
    is_alive = true;
    return *__builtin_launder(static_cast<stored<T>*>(place));
  }

  const activation& frame;
  void* place;
  bool is_alive = false;
};

/// The guard of a variable that crosses a park.
#ifdef CSP_DETAIL_HAS_ASAN
template <class T>
struct local : red_zones, lifetime<T> {
  local(const activation& owner, void* start)
      : red_zones(owner, start, sizeof(stored<T>)), lifetime<T>{owner, start} {}
};
#else
template <class T>
using local = lifetime<T>;
#endif

/// A trivial variable whose value no park separates from its uses. It takes no frame space.
template <class T, std::size_t Alignment = 1>
class transient {
 public:
  using type = T;
  static_assert(!needs_destroying<T>);

  CSP_DETAIL_GLUE explicit transient([[maybe_unused]] const activation& frame) {
    // A resumption binds the name although nothing will use it, so a reference needs some referent.
    [[maybe_unused]] constexpr std::uintptr_t never_read = 1U << 20U;
    if constexpr (std::is_reference_v<T>) __builtin_memcpy(place, &never_read, sizeof never_read);
  }

  CSP_DETAIL_GLUE name_of<T> adopt() {
    void* const untyped_place = place;
    if constexpr (std::is_reference_v<T>)
      return machine::load<T>(untyped_place);
    else
      return *static_cast<stored<T>*>(untyped_place);
  }

  alignas(larger(Alignment, alignof(stored<T>))) std::byte place[sizeof(stored<T>)];
};

/// Replaces a variable of the frame during a loop with no park in it, so that the compiler can
/// keep it in registers. Nothing else refers to the variable meanwhile.
template <class T>
class loop_copy {
  // The frame holds even a const variable as an object that is not.
  using object = std::remove_const_t<T>;

 public:
  CSP_DETAIL_GLUE explicit loop_copy(T& variable)
      : home_(const_cast<object&>(variable)), value_(static_cast<object&&>(home_)) {}
  loop_copy(const loop_copy&) = delete;
  loop_copy& operator=(const loop_copy&) = delete;

  CSP_DETAIL_GLUE ~loop_copy() {
    if constexpr (!std::is_const_v<T> || !std::is_trivially_copyable_v<T>)
      home_ = static_cast<object&&>(value_);
  }

  CSP_DETAIL_GLUE T& name() { return value_; }

 private:
  object& home_;
  object value_;
};

template <class T>
loop_copy(T&) -> loop_copy<T>;

/// What a handler that parks keeps in the frame. Its parks may start with no exception on the
/// native stack, so the runtime cannot see for itself that they clean up after a cancellation.
struct handled_exception {
  std::exception_ptr error = std::current_exception();
  frame_cleanup_guard shield{is_handling_cancellation()};
};

/// The body of a handler that parks. A resumption enters it by throwing the same exception again,
/// so `throw;` and `std::current_exception()` need no lowering.
template <extent After, std::size_t RedZone = red_zone_size>
class handler {
  using slot = local_slot<handled_exception, After>;

 public:
  static constexpr extent next = slot::next;

  [[noreturn]] static void reenter(const activation& frame) {
    const handled_exception& saved = machine::load<handled_exception>(slot::at(*frame.origin));
    std::rethrow_exception(saved.error);
  }

  CSP_DETAIL_GLUE explicit handler(activation& frame)
      : frame_(frame),
        exception_{frame, slot::at(*frame.origin)},
        outer_known_direct_(std::exchange(frame.known_direct, nullptr)) {
    if (frame.running()) ::new (exception_.place) handled_exception;
    const handled_exception& saved = exception_.adopt();
    frame.link();  // The head names the handler that is around this machine, not this one.
    outer_handling_ = std::exchange(frame.calls().handling, &saved.error);
    outer_direct_ = std::exchange(frame.calls().direct, nullptr);
  }
  handler(const handler&) = delete;
  handler& operator=(const handler&) = delete;
  CSP_DETAIL_GLUE ~handler() {
    frame_.known_direct = outer_known_direct_;
    frame_.calls().handling = outer_handling_;
    frame_.calls().direct = outer_direct_;
  }

 private:
  activation& frame_;
  lifetime<handled_exception> exception_;
  block* outer_known_direct_;
  block* outer_direct_ = nullptr;
  const std::exception_ptr* outer_handling_ = nullptr;
};

/// How a handler that parks catches what the source catches by value. The copy is then a local.
template <class T>
using caught = std::conditional_t<std::is_class_v<T> || std::is_union_v<T>, T&, T>;

}  // namespace csp::detail::machine

#endif
