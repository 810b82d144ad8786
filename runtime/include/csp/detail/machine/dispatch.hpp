// Calls whose callee the caller cannot see: virtual calls, through pointers and into other files.
//
// A file that lowers such a function publishes its twin under the address of the function's own
// code. A caller works out the address that the plain call would jump to, and looks that up. So it
// reaches the twin of exactly the function that the linker or the vtable chose, and if there is
// none it makes the plain call. No class's layout changes.
#ifndef CSP_DETAIL_MACHINE_DISPATCH_HPP
#define CSP_DETAIL_MACHINE_DISPATCH_HPP

#include <csp/detail/machine/calls.hpp>
#include <csp/detail/machine/forwarding.hpp>
#include <csp/detail/machine/publishing.hpp>

#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <utility>

#if defined(__clang__)
#define CSP_DETAIL_UNCHECKED_CALLS __attribute__((no_sanitize("function", "cfi-icall")))
#else
#define CSP_DETAIL_UNCHECKED_CALLS
#endif

// GCC gives the code of a virtual function by an extension, and warns where the member is named.
#if defined(__clang__)
#define CSP_DETAIL_BEGIN_MEMBER_CASTS
#define CSP_DETAIL_END_MEMBER_CASTS
#else
#define CSP_DETAIL_BEGIN_MEMBER_CASTS                                             \
  _Pragma("GCC diagnostic push") _Pragma("GCC diagnostic ignored \"-Wpedantic\"") \
      _Pragma("GCC diagnostic ignored \"-Wpmf-conversions\"")
#define CSP_DETAIL_END_MEMBER_CASTS _Pragma("GCC diagnostic pop")
#endif

namespace csp::detail::machine {

/// A pointer to a member function, as the Itanium C++ ABI lays it out.
class member_address {
 public:
  template <class Member>
  explicit member_address(Member member) {
    static_assert(sizeof member == sizeof *this);
    __builtin_memcpy(static_cast<void*>(this), &member, sizeof member);
  }

  [[nodiscard]] void* object_in(void* whole) const {
    return static_cast<std::byte*>(whole) + (marks_offset() ? offset_ >> 1 : offset_);
  }

  /// `object` matters only if the function is virtual.
  [[nodiscard]] auto code_for(const void* object) const {
    using code = void (*)();
    if (((marks_offset() ? offset_ : function_) & 1) == 0)
      return entry_point::read<code>(&function_);
    return entry_point::read<code>(entry_point::read<const std::byte*>(object) + function_ -
                                   (marks_offset() ? 0 : 1));
  }

 private:
  struct example {
    virtual void first() = 0;

   protected:
    ~example() = default;
  };

  /// Whether the bit that says "virtual" is in the offset, as on ARM. Compilers fold this.
  static bool marks_offset() { return member_address(&example::first).function_ == 0; }

  std::ptrdiff_t function_ = 0;
  std::ptrdiff_t offset_ = 0;
};

/// The code of this very function, even if it is virtual.
template <auto Member>
entry_point entry_of_member() {
#if defined(__clang__)
  return {reinterpret_cast<void (*)()>(__builtin_function_start(Member))};
#else
  CSP_DETAIL_BEGIN_MEMBER_CASTS
  return {reinterpret_cast<void (*)()>(reinterpret_cast<void*>(Member))};
  CSP_DETAIL_END_MEMBER_CASTS
#endif
}

/// An object stays in the caller's frame.
template <class Parameter>
using passed = std::conditional_t<std::is_class_v<Parameter> || std::is_union_v<Parameter>,
                                  std::add_rvalue_reference_t<Parameter>, Parameter>;

/// `Signature` is a function's type without the qualifiers of a member. `Pinned` has a bit for each
/// parameter that must not be moved, and that the calling convention passes by its address.
template <class Signature, std::uint64_t Pinned = 0>
struct dispatch;

template <class Result, class... Parameters, std::uint64_t Pinned>
struct dispatch<Result(Parameters...), Pinned> {
  using function = Result(Parameters...);

  /// Calls the twin of `callee` if it has published one, and otherwise `callee`.
  CSP_DETAIL_GLUE static call_outcome call(call_site site, usual_entry& usual, function* callee,
                                           passed<Parameters>... given) {
    const entry_point& entry = usual.get();
    if (__builtin_expect(entry.code == reinterpret_cast<void (*)()>(callee), 1))
      return {run(entry, site, nullptr, static_cast<Parameters&&>(given)...)};
    return look_up_and_call(site, &usual, callee, static_cast<Parameters&&>(given)...);
  }

  template <class Object, class Member>
  CSP_DETAIL_GLUE static call_outcome call_member(call_site site, usual_entry& usual,
                                                  Object* object, Member member,
                                                  passed<Parameters>... given) {
    const member_address address(member);
    auto* const part = static_cast<std::byte*>(address.object_in(machine::place_of(*object)));
    const entry_point& entry = usual.get();
    if (__builtin_expect(entry.code == address.code_for(part), 1))
      return {run(entry, site, part + entry.this_offset, static_cast<Parameters&&>(given)...)};
    return look_up_and_call_member(site, &usual, object, member,
                                   static_cast<Parameters&&>(given)...);
  }

  static call_outcome look_up_and_call(call_site site, usual_entry* usual, function* callee,
                                       passed<Parameters>... given) {
    const auto code = reinterpret_cast<void (*)()>(callee);
    if (const entry_point* const entry = find(code, usual))
      return {run(*entry, site, nullptr, static_cast<Parameters&&>(given)...)};
    machine::store<Result>(site.result, [&]() -> Result {
      if constexpr (Pinned == 0)
        return callee(static_cast<Parameters&&>(given)...);
      else
        return call_code(code, indices(), given...);
    });
    return {true};
  }

  template <class Object, class Member>
  static call_outcome look_up_and_call_member(call_site site, usual_entry* usual, Object* object,
                                              Member member, passed<Parameters>... given) {
    const member_address address(member);
    void* const part = address.object_in(machine::place_of(*object));
    if (const entry_point* const entry = find(address.code_for(part), usual))
      return {run(*entry, site, entry->adjust(part), static_cast<Parameters&&>(given)...)};
    return call_member_plainly(site, object, member, static_cast<Parameters&&>(given)...);
  }

  template <class Object, class Member>
  CSP_DETAIL_GLUE static call_outcome call_member_plainly(call_site site, Object* object,
                                                          Member member,
                                                          passed<Parameters>... given) {
    machine::store<Result>(site.result, [&]() -> Result {
      if constexpr (Pinned == 0) {
        return (as_object<Member>(*object).*member)(static_cast<Parameters&&>(given)...);
      } else {
        const member_address address(member);
        void* const part = address.object_in(machine::place_of(*object));
        const auto code = address.code_for(part);
        // Never so. Clang may empty each slot of a vtable through which it sees no call.
        if (is_null(code))
          return (as_object<Member>(*object).*
                  member)(reinterpret_cast<Parameters (*)()>(code)()...);
        return call_code(code, indices(), given..., part);
      }
    });
    return {true};
  }

  /// The plain call of `code`, in place of the twin that was given `call`. `object` is `nullptr`
  /// unless the function is a member that has one.
  template <class Entered, class Call, class Object>
  CSP_DETAIL_GLUE static Entered call_replacement(const Call& call, void (*code)(),
                                                  [[maybe_unused]] Object object,
                                                  passed<Parameters>... given) {
    machine::store<Result>(machine::result_of(call), [&]() -> Result {
      if constexpr (std::is_null_pointer_v<Object>)
        return call_code(code, indices(), given...);
      else
        return call_code(code, indices(), given..., object);
    });
    Entered outcome{};
    outcome.finished = true;
    return outcome;
  }

  static entry_point entry_of(function* callee) { return {reinterpret_cast<void (*)()>(callee)}; }

  /// `Publisher::twin()` calls the twin, given the site, the object and the parameters. A twin that
  /// `RefersToScalars` leaves a parameter of a dependent type with its caller, whatever it is.
  template <class Publisher, bool RefersToScalars, std::size_t Count>
  static entry_list<Count> entries(const entry_point (&addresses)[Count]) {
    entry_list<Count> list{};
    for (std::size_t i = 0; i < Count; ++i) {
      list.all[i] = addresses[i];
      list.all[i].signature = &signature_mark<function>;
      list.all[i].run_twin = reinterpret_cast<void (*)()>(&run_twin<Publisher, RefersToScalars>);
    }
    return list;
  }

 private:
  /// It takes a `call_site` in pieces, since GCC would build a whole one in a vector register.
  using runner = bool (*)(call_level*, void* result, void* object, passed<Parameters>...);

  using indices = std::index_sequence_for<Parameters...>;

  static constexpr bool is_pinned(std::size_t index) {
    return index < 64 && (Pinned >> index & 1U) != 0;
  }

  template <class Parameter, std::size_t Index>
  using in_convention = std::conditional_t<is_pinned(Index), passed<Parameter>, Parameter>;

  /// The plain call, with the caller's own objects as the pinned parameters. In the Itanium C++ ABI
  /// the caller makes and destroys such a parameter and passes its address, as for a reference, and
  /// `this` is an ordinary first parameter.
  template <std::size_t... Index, class... This>
  CSP_DETAIL_UNCHECKED_CALLS static Result call_code(void (*code)(),
                                                     std::index_sequence<Index...> /*all*/,
                                                     Parameters&... given, This... object) {
    asm("" : "+r"(code));  // The optimiser must not see the function's declared type.
    return reinterpret_cast<Result (*)(This..., in_convention<Parameters, Index>...)>(code)(
        object..., static_cast<Parameters&&>(given)...);
  }

  static bool is_null(void (*code)()) {
    asm("" : "+r"(code));  // The optimiser must not know the answer.
    return code == nullptr;
  }

  static const entry_point* find(void (*code)(), usual_entry* usual) {
    const entry_point* const found = find_entry<function>(code);
    if (found != nullptr && usual != nullptr) usual->offer(*found);
    return found;
  }

  CSP_DETAIL_GLUE static bool run(const entry_point& entry, call_site site, void* object,
                                  passed<Parameters>... given) {
    return reinterpret_cast<runner>(entry.run_twin)(site.level, site.result, object,
                                                    static_cast<Parameters&&>(given)...);
  }

  /// An rvalue if `Member` needs one.
  template <class Member, class Object>
  static decltype(auto) as_object(Object& object) {
    if constexpr (needs_rvalue<Member>::value)
      return static_cast<Object&&>(object);
    else
      return (object);
  }

  template <class Member>
  struct needs_rvalue : std::false_type {};
  template <class Class, class Given, class... Taken>
  struct needs_rvalue<Given (Class::*)(Taken...) &&> : std::true_type {};
  template <class Class, class Given, class... Taken>
  struct needs_rvalue<Given (Class::*)(Taken...) const&&> : std::true_type {};

  template <class Publisher, bool RefersToScalars>
  static bool run_twin(call_level* level, void* result, void* object, passed<Parameters>... given) {
    const call_site site{level, result};
    if constexpr (RefersToScalars && !(std::is_reference_v<passed<Parameters>> && ...)) {
      return machine::call_with_copies(site, Publisher::twin(), carried<void*>::of(object),
                                       carried<passed<Parameters>>::of(given)...)
          .finished;
    } else {
      return Publisher::twin()(site, object, static_cast<Parameters&&>(given)...);
    }
  }
};

}  // namespace csp::detail::machine

#endif
