// The size of a frame and the type of a machine's result, worked out by the host compiler.
//
// Both depend on types that only scopes deep inside the machine can name. Each such scope leaves a
// note by instantiating a class that defines a friend function, and the notes are read once the
// machine's body is complete. A scope that `if constexpr` discards leaves none.
#ifndef CSP_DETAIL_MACHINE_LAYOUT_HPP
#define CSP_DETAIL_MACHINE_LAYOUT_HPP

#include <csp/detail/memory.hpp>
#include <csp/detail/traits.hpp>

#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <utility>

namespace csp::detail::machine {

/// A size and an alignment in one integer, so that chained slots do not nest their types.
using extent = std::uint64_t;

constexpr std::size_t size_of(extent used) { return used >> 8U; }
constexpr std::size_t alignment_of(extent used) { return std::size_t{1} << (used & 0xFFU); }

constexpr extent make_extent(std::size_t size, std::size_t alignment) {
  extent used = extent{size} << 8U;
  while (alignment_of(used) < alignment) ++used;
  return used;
}

/// `used` followed by one more slot.
constexpr extent grow(extent used, std::size_t size, std::size_t alignment) {
  return make_extent(round_up(size_of(used), alignment) + round_up(size, alignment),
                     larger(alignment_of(used), alignment));
}

using detail::type_tag;

#pragma GCC diagnostic push
#if defined(__clang__)
#pragma clang diagnostic ignored "-Wundefined-inline"
#pragma clang diagnostic ignored "-Wundefined-internal"
#pragma clang diagnostic ignored "-Wunused-function"
#pragma clang diagnostic ignored "-Wunneeded-internal-declaration"
#else
#pragma GCC diagnostic ignored "-Wnon-template-friend"
#pragma GCC diagnostic ignored "-Wunused-function"
#endif
template <class Key, std::size_t Index>
struct note {
  friend auto read_note(note);
};

template <class Key, std::size_t Index, class Content>
struct write_note {
  friend auto read_note(note<Key, Index>) { return type_tag<Content>{}; }
  static constexpr bool done = sizeof(note<Key, Index>) != 0;
};
#pragma GCC diagnostic pop

template <class Key, std::size_t Index, class Otherwise, class = void>
struct note_or : type_tag<Otherwise> {};

template <class Key, std::size_t Index, class Otherwise>
struct note_or<Key, Index, Otherwise, std::void_t<decltype(read_note(note<Key, Index>{}))>>
    : decltype(read_note(note<Key, Index>{})){};

/// What one scope needs of a frame's two regions.
template <extent Locals, extent Temporaries>
struct needs {
  static constexpr extent locals = Locals;
  static constexpr extent temporaries = Temporaries;
};

template <std::size_t Count>
constexpr extent widest(const extent (&all)[Count]) {
  std::size_t size = 0;
  std::size_t alignment = 1;
  for (const extent one : all) {
    size = larger(size, size_of(one));
    alignment = larger(alignment, alignment_of(one));
  }
  return make_extent(size, alignment);
}

/// Makes the frame large enough for one scope. Scope 0 is the machine's closing brace.
template <class Key, std::size_t Scope, extent Locals, extent Temporaries>
using reserve = write_note<Key, Scope, needs<Locals, Temporaries>>;

template <class Key, class Scopes>
struct frame_layout;

/// Locals lie above the origin and temporaries below it. A variable's type may thus depend on the
/// temporaries of its initialiser without holding on to their space.
template <class Key, std::size_t... Scope>
struct frame_layout<Key, std::index_sequence<Scope...>> {
  static_assert(!std::is_void_v<typename note_or<Key, 0, void>::type>,
                "csp: this compiler sized a frame before its machine was complete");

  static constexpr extent locals =
      widest<sizeof...(Scope)>({note_or<Key, Scope, needs<0, 0>>::type::locals...});
  static constexpr extent temporaries =
      widest<sizeof...(Scope)>({note_or<Key, Scope, needs<0, 0>>::type::temporaries...});
  static constexpr std::size_t alignment = larger(alignment_of(locals), alignment_of(temporaries));
  static constexpr std::size_t origin = round_up(size_of(temporaries), alignment);
  static constexpr std::size_t size = origin + size_of(locals);
};

template <class Key>
struct result_key;
struct no_note;

/// The `return` statement numbered `Index` gives a `Result`.
template <class Key, std::size_t Index, class Result>
using returns = write_note<result_key<Key>, Index, Result>;

/// The type of the first return statement that was compiled.
template <class Key, std::size_t Index, std::size_t Count,
          class Found = typename note_or<result_key<Key>, Index, no_note>::type>
struct first_result : type_tag<Found> {};

template <class Key, std::size_t Index, std::size_t Count>
struct first_result<Key, Index, Count, no_note>
    : std::conditional_t<(Index + 1 < Count), first_result<Key, Index + 1, Count>, type_tag<void>> {
};

inline constexpr bool parked = false;
inline constexpr bool finished = true;

/// What a machine returns each time that it runs. The type names its notes: `Key` is local to the
/// machine, which has `Scopes` notes of size and `Returns` of its result. `Id` lets
/// `cspc --explain` find it.
template <class Key, std::size_t Id, std::size_t Scopes, std::size_t Returns, bool HasChain>
struct step {
  static constexpr std::size_t id = Id;
  /// Its `places()` gives those of the machine's `machine_map`.
  using key = Key;
  /// Whether it calls other machines, or parks in a handler.
  static constexpr bool has_chain = HasChain;

  bool finished;

  template <class Deferred = Key>
  using layout = frame_layout<Deferred, std::make_index_sequence<Scopes>>;
  template <class Deferred = Key>
  using result = typename first_result<Deferred, 0, Returns>::type;

  /// Control reached the closing brace, which is undefined if there is a result to give.
  static step ran_off_the_end() {
    if constexpr (!std::is_void_v<result<>>) __builtin_trap();
    return {true};
  }
};

}  // namespace csp::detail::machine

#endif
