// A local that a function returns by name is built in the place of the result, wherever the host
// compiler would build it there. cspc judges the function's statements, and this the local's type.
#ifndef CSP_DETAIL_MACHINE_NAMED_RESULTS_HPP
#define CSP_DETAIL_MACHINE_NAMED_RESULTS_HPP

#include <csp/detail/machine/locals.hpp>

#include <type_traits>

namespace csp::detail::machine {

/// GCC does not elide a class that is returned in registers.
template <class T, class Result>
constexpr bool is_elided() {
  if constexpr (!std::is_same_v<std::remove_const_t<T>, std::remove_const_t<Result>> ||
                !(std::is_class_v<T> || std::is_union_v<T>)) {
    return false;
  } else {
#if defined(__clang__)
    return true;
#else
    using object = std::remove_const_t<T>;
    return sizeof(T) > 2 * sizeof(void*) || needs_destroying<T> ||
           !std::is_trivially_move_constructible_v<object> ||
           (std::is_copy_constructible_v<object> &&
            !std::is_trivially_copy_constructible_v<object>);
#endif
  }
}

/// A variable at a place that its maker gives.
template <class T>
class placed_local : public lifetime<T> {
 public:
  using type = T;

  using lifetime<T>::lifetime;

  CSP_DETAIL_GLUE name_of<T> adopt() {
    this->begin();
    return bind_name<T>(this->place());
  }

  [[nodiscard]] CSP_DETAIL_GLUE name_of<T> future_name() const {
    return *static_cast<stored<T>*>(this->place());
  }
};

template <class T, extent After>
class local_in_result : public placed_local<T> {
 public:
  static constexpr extent next = After;

  CSP_DETAIL_GLUE explicit local_in_result(const activation& frame)
      : placed_local<T>(frame, frame.result) {}
};

/// No park separates its value from its uses, but unlike a `transient` it may have a destructor.
template <class T, std::size_t Alignment>
class native_local {
 public:
  using type = T;

  CSP_DETAIL_GLUE explicit native_local(const activation& frame) : placed_(frame, bytes_) {}

  CSP_DETAIL_GLUE void* place() { return bytes_; }
  CSP_DETAIL_GLUE name_of<T> adopt() { return placed_.adopt(); }
  CSP_DETAIL_GLUE name_of<T> future_name() { return placed_.future_name(); }

 private:
  alignas(larger(Alignment, alignof(stored<T>))) std::byte bytes_[sizeof(stored<T>)];
  placed_local<T> placed_;
};

template <class Result, class T, extent After, std::size_t Alignment = 1>
using returned_local = std::conditional_t<is_elided<T, Result>(), local_in_result<T, After>,
                                          local<T, After, Alignment>>;

template <class Result, class T, std::size_t Alignment = 1>
using returned_transient = std::conditional_t<
    is_elided<T, Result>(), local_in_result<T, 0>,
    std::conditional_t<needs_destroying<T>, native_local<T, Alignment>, transient<T, Alignment>>>;

/// The `return` statement numbered `Index`.
template <class Step, std::size_t Index, class Result>
struct returning {
  static_assert(write_note<result_key<typename Step::key>, Index, Result>::done);

  /// `holder` is that of a named result, which is not in the result's place after all.
  template <class Make, class... Holder>
  CSP_DETAIL_GLUE static Step from(const activation& frame, Make& make, Holder&... /*holder*/) {
    machine::store<Result>(frame.result, make);
    return Step::done();
  }

  template <class Make, class T, extent After>
  CSP_DETAIL_GLUE static Step from(const activation& /*frame*/, Make& /*make*/,
                                   [[maybe_unused]] local_in_result<T, After>& holder) {
    if constexpr (needs_destroying<T>) holder.release();
    return Step::done();
  }

  /// The result is already in place.
  CSP_DETAIL_GLUE static Step done() { return Step::done(); }
};

}  // namespace csp::detail::machine

#endif
