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

template <class T>
CSP_DETAIL_GLUE name_of<T> bind_name(void* place) {
  T&& value = machine::load<T>(place);
  return static_cast<name_of<T>>(value);
}

/// The place of a `T` that follows the locals in `After`. `RedZone` is a parameter so that files
/// with and without the sanitizer share no instance.
template <class T, extent After, std::size_t Alignment = 1, std::size_t RedZone = red_zone_size>
struct slot {
  static constexpr std::size_t alignment =
      larger(larger(Alignment, alignof(stored<T>)), red_zone_alignment);
  static constexpr std::size_t before = round_up(RedZone, alignment);
  static constexpr std::size_t offset = round_up(size_of(After), alignment) + before;
  static constexpr extent next = grow(After, before + sizeof(stored<T>) + RedZone, alignment);

  CSP_DETAIL_GLUE static void* at(std::byte* origin) {
    CSP_DETAIL_UNPOISON(origin + offset, sizeof(stored<T>));
    return origin + offset;
  }
  CSP_DETAIL_GLUE static void* in(const activation& frame) { return at(frame.origin); }
  CSP_DETAIL_GLUE static name_of<T> of(const activation& frame) { return bind_name<T>(in(frame)); }
  CSP_DETAIL_GLUE static name_of<T> of(std::byte& origin) { return bind_name<T>(at(&origin)); }
};

template <class T, bool = needs_destroying<T>>
class lifetime {
 public:
  CSP_DETAIL_GLUE lifetime(const activation& /*frame*/, void* place) : place_(place) {}
  [[nodiscard]] CSP_DETAIL_GLUE void* place() const { return place_; }
  CSP_DETAIL_GLUE void begin() {}

 private:
  void* place_;
};

template <class T>
class lifetime<T, true> {
 public:
  CSP_DETAIL_GLUE lifetime(const activation& frame, void* place) : frame_(frame), place_(place) {}
  lifetime(const lifetime&) = delete;
  lifetime& operator=(const lifetime&) = delete;
  CSP_DETAIL_GLUE ~lifetime() noexcept(std::is_nothrow_destructible_v<stored<T>>) {
    if (alive_ && !frame_.leaving) destroy_stored<T>(place_);
  }

  [[nodiscard]] CSP_DETAIL_GLUE void* place() const { return place_; }
  CSP_DETAIL_GLUE void begin() { alive_ = true; }
  /// The caller destroys the object.
  CSP_DETAIL_GLUE void release() { alive_ = false; }

 private:
  const activation& frame_;
  void* place_;
  bool alive_ = false;
};

/// A variable that crosses a park.
template <class T, extent After, std::size_t Alignment = 1, std::size_t RedZone = red_zone_size>
class local :
#ifdef CSP_DETAIL_HAS_ASAN
    red_zones,
#endif
    public lifetime<T> {
 public:
  using type = T;
  using name = name_of<T>;
  static constexpr extent next = slot<T, After, Alignment>::next;

  CSP_DETAIL_GLUE explicit local(const activation& frame)
      :
#ifdef CSP_DETAIL_HAS_ASAN
        red_zones(frame, slot<T, After, Alignment>::in(frame), sizeof(stored<T>)),
#endif
        lifetime<T>(frame, slot<T, After, Alignment>::in(frame)) {
  }
  local(const local&) = delete;
  local& operator=(const local&) = delete;
  CSP_DETAIL_GLUE ~local() = default;

  /// Takes charge of the object, which has now been constructed.
  CSP_DETAIL_GLUE name adopt() {
    this->begin();
    return bind_name<T>(this->place());
  }

  /// For an initialiser that mentions its own variable.
  [[nodiscard]] CSP_DETAIL_GLUE name future_name() const {
    return *static_cast<stored<T>*>(this->place());
  }
};

/// A trivial variable whose value no park separates from its uses. It takes no frame space.
template <class T, std::size_t Alignment = 1>
class transient {
 public:
  using type = T;
  using name = name_of<T>;
  static_assert(!needs_destroying<T>);

  CSP_DETAIL_GLUE explicit transient([[maybe_unused]] const activation& frame) {
    // A descent binds the name although nothing will use it, so a reference needs some referent.
    [[maybe_unused]] constexpr std::uintptr_t never_read = 1U << 20U;
    if constexpr (std::is_reference_v<T>) {
      // NOLINTNEXTLINE(performance-no-int-to-ptr)
      ::new (place()) stored<T>(reinterpret_cast<stored<T>>(never_read));
    }
  }

  CSP_DETAIL_GLUE void* place() { return bytes_; }
  CSP_DETAIL_GLUE name future_name() { return *static_cast<stored<T>*>(place()); }
  CSP_DETAIL_GLUE name adopt() {
    if constexpr (std::is_reference_v<T>)
      return bind_name<T>(place());
    else
      return future_name();
  }

 private:
  alignas(larger(Alignment, alignof(stored<T>))) std::byte bytes_[sizeof(stored<T>)];
};

/// Stands in for a variable of the frame during a loop with no park in it, so that the compiler can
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

/// The body of a handler that parks. A descent enters it by throwing the same exception again, so
/// `throw;` and `std::current_exception()` need no lowering.
template <extent After, std::size_t RedZone = red_zone_size>
class handler {
  using saved = slot<handled_exception, After, 1, RedZone>;

 public:
  static constexpr extent next = saved::next;

  [[noreturn]] static void reenter(const activation& frame) {
    std::rethrow_exception(saved::of(frame).error);
  }

  CSP_DETAIL_GLUE explicit handler(activation& frame)
      : frame_(frame),
        exception_(frame, saved::in(frame)),
        outer_known_direct_(std::exchange(frame.known_direct, nullptr)) {
    if (frame.running()) ::new (saved::in(frame)) handled_exception;
    exception_.begin();
    frame.link();  // The head names the handler that is around this machine, not this one.
    outer_handling_ = std::exchange(frame.calls().handling, &saved::of(frame).error);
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
