#ifndef CSP_DETAIL_SPAWN_HPP
#define CSP_DETAIL_SPAWN_HPP

// Building a block around a body: [block][result][body] in one allocation.

#include <cstddef>
#include <exception>
#include <new>
#include <tuple>
#include <type_traits>
#include <utility>

#include <csp/detail/annotations.hpp>
#include <csp/detail/block.hpp>
#include <csp/detail/memory.hpp>
#include <csp/detail/site.hpp>
#include <csp/detail/sited_overloads.hpp>
#include <csp/detail/traits.hpp>
#include <csp/detail/value.hpp>
#include <csp/task.hpp>

namespace csp::detail {

class scheduler_core;
class scope_state;  // NOLINT(cppcoreguidelines-virtual-class-destructor): it is final

/// Where a new block goes. The defaults mean: beside its parent.
struct placement {
  scheduler_core* scheduler = nullptr;
  scope_state* scope = nullptr;
  std::size_t stack_size = 0;
};

using body_function = void (*)(void* self) noexcept;

// Each starts the block, or throws and leaves it unstarted. `run` is called with the block.
void launch_machine(block& fresh);
void launch_machine(block& fresh, const placement& place);
void launch_on_stack(block& fresh, body_function run, const placement& place);
void launch_on_thread(block& fresh, body_function run);

/// Records that the body, now destroyed, left a result or the given exception.
void set_succeeded(block& self) noexcept;
void set_failed(block& self, std::exception_ptr error) noexcept;
/// Publishes what was recorded and drops the block's own reference.
void complete(block& self) noexcept;
/// set_succeeded() and complete().
void succeed(block& self) noexcept;

/// What a std::exception_ptr points at. A machine that held one would test it at every resumption.
struct held_exception;
held_exception* hold_current_exception() noexcept;
/// set_failed() and complete(). It takes over `error`.
void complete_failed(block& self, held_exception* error) noexcept;

template <class Body>
using chain_in = decltype(Body::chain_at(0));

template <class Body>
struct block_layout {
  using result_type = typename Body::result_type;
  static constexpr bool has_result = !std::is_void_v<result_type>;
  using stored = std::conditional_t<has_result, result_type, unit>;

  static constexpr std::size_t result_offset = round_up(sizeof(block), alignof(stored));
  static constexpr std::size_t body_offset =
      round_up(result_offset + (has_result ? sizeof(stored) : 0), alignof(Body));
  static constexpr std::size_t alignment =
      larger(alignof(block), larger(alignof(stored), alignof(Body)));

  static constexpr block_type describe(void (*resume)(block&) noexcept) {
    constexpr std::size_t size = round_up(body_offset + sizeof(Body), alignment);
    return {resume,
            size,
            alignment,
            small_block_class(size, alignment),
            fits_word<stored>,
            value_type_of<stored>.is_inert,
            has_result ? &value_type_of<stored> : nullptr,
            result_offset,
            chain()};
  }

  static constexpr chain_map chain() {
    if constexpr (supports<chain_in, Body>) {
      return Body::chain_at(body_offset);
    } else {
      return {};
    }
  }

  static void* result(block& self) noexcept {
    return reinterpret_cast<char*>(&self) + result_offset;
  }
  static void* body_address(block& self) noexcept {
    return reinterpret_cast<char*>(&self) + body_offset;
  }
  static Body& body(block& self) noexcept {
    return *std::launder(static_cast<Body*>(body_address(self)));
  }
};

/// Lets an exception that ends a block destroy its captures and arguments as it does its locals, so
/// that the tasks among them are joined.
template <class Body>
struct destroyed_by_exception {
  Body* body;

  [[gnu::always_inline]] ~destroyed_by_exception() {
    if (body != nullptr) body->~Body();
  }
};

/// A block whose body cspc made into a state machine.
template <class Body>
struct machine_block : block_layout<Body> {
  static void resume(block& self) noexcept {
    Body& body = machine_block::body(self);
    held_exception* error = nullptr;
    try {
      destroyed_by_exception<Body> guard{&body};
      const bool has_ended = body.resume(self, machine_block::result(self));
      guard.body = nullptr;
      if (!has_ended) return;
    } catch (...) {
      error = hold_current_exception();
    }
    if (error != nullptr) return complete_failed(self, error);
    body.~Body();
    succeed(self);
  }

  static constexpr block_type type = machine_block::describe(&resume);
};

/// An ordinary callable with its arguments.
template <class F, class... Args>
struct plain_body {
  static_assert(std::is_invocable_v<F, Args...>,
                "the block's body cannot be called with these arguments; they are passed as "
                "rvalues, so a reference parameter needs std::ref");
  using result_type = std::decay_t<std::invoke_result_t<F, Args...>>;

  template <class G, class... Given>
  explicit plain_body(G&& callable, Given&&... given)
      : function(std::forward<G>(callable)), arguments(std::forward<Given>(given)...) {}

  result_type operator()() { return std::apply(std::move(function), std::move(arguments)); }

  F function;
  std::tuple<Args...> arguments;
};

/// A block whose body runs on a stack or a thread. It is resumed only to complete.
template <class Body>
struct native_block : block_layout<Body> {
  static void run(void* address) noexcept {
    block& self = *static_cast<block*>(address);
    Body& body = native_block::body(self);
    std::exception_ptr error;
    try {
      destroyed_by_exception<Body> guard{&body};
      if constexpr (native_block::has_result) {
        ::new (native_block::result(self)) typename Body::result_type(body());
      } else {
        body();
      }
      guard.body = nullptr;
    } catch (...) {
      error = std::current_exception();
    }
    if (error) return set_failed(self, std::move(error));
    body.~Body();
    set_succeeded(self);
  }

  static constexpr block_type type = native_block::describe(&complete);
};

/// Allocates a `Block`, constructs its body from `parts` and hands it to `launch`.
template <class Block, class Body, class Launch, class... Parts>
task<typename Body::result_type> build_block(site where, Launch launch, Parts&&... parts) {
  block& fresh = allocate_block(Block::type, pack(where));
  Body* body = nullptr;
  try {
    body = ::new (Block::body_address(fresh)) Body(std::forward<Parts>(parts)...);
    launch(fresh);
  } catch (...) {
    if (body != nullptr) body->~Body();
    deallocate_block(fresh);
    throw;
  }
  return {adopt{}, fresh};
}

template <class F, class = void>
inline constexpr bool is_machine = false;
template <class F>
inline constexpr bool is_machine<F, std::void_t<typename std::decay_t<F>::csp_machine_tag>> = true;

/// Stands for the default placement, which has a faster path.
struct beside_parent : placement {};

template <class F, class... Args>
auto spawn_on_stack(const placement& place, site where, F&& body, Args&&... arguments) {
  using call = plain_body<std::decay_t<F>, std::decay_t<Args>...>;
  const auto launch = [&](block& fresh) {
    launch_on_stack(fresh, &native_block<call>::run, place);
  };
  return build_block<native_block<call>, call>(where, launch, std::forward<F>(body),
                                               std::forward<Args>(arguments)...);
}

template <class Place, class F, class... Args>
auto spawn(const Place& place, site where, F&& body, Args&&... arguments) {
  if constexpr (is_machine<F>) {
    using machine = typename std::decay_t<F>::template body<std::decay_t<Args>...>;
    const auto launch = [&](block& fresh) {
      if constexpr (std::is_same_v<Place, beside_parent>) {
        launch_machine(fresh);
      } else {
        launch_machine(fresh, place);
      }
    };
    return build_block<machine_block<machine>, machine>(where, launch, std::forward<F>(body),
                                                        std::forward<Args>(arguments)...);
  } else {
    return spawn_on_stack(place, where, std::forward<F>(body), std::forward<Args>(arguments)...);
  }
}

template <class Place, class F, class... Args>
auto spawn_on_thread(const Place& /*unused*/, site where, F&& body, Args&&... arguments) {
  using call = plain_body<std::decay_t<F>, std::decay_t<Args>...>;
  const auto launch = [](block& fresh) { launch_on_thread(fresh, &native_block<call>::run); };
  return build_block<native_block<call>, call>(where, launch, std::forward<F>(body),
                                               std::forward<Args>(arguments)...);
}

}  // namespace csp::detail

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are declarators and names.

#define CSP_DETAIL_SPAWNER_OF_ARITY(types, parameters, arguments, head, qualifier, spawn, place) \
  template <class F, CSP_DETAIL_UNWRAP types>                                                    \
  head(F&& body, CSP_DETAIL_UNWRAP parameters,                                                   \
       ::csp::detail::site where = ::csp::detail::site::current()) qualifier {                   \
    return spawn(place, where, static_cast<F&&>(body), CSP_DETAIL_UNWRAP arguments);             \
  }

/// Defines `head(body, arguments...) qualifier` as `spawn(place, site, body, arguments...)`.
#define CSP_DETAIL_DEFINE_SPAWNER(head, qualifier, spawn, place)                           \
  template <class F>                                                                       \
  head(F&& body, ::csp::detail::site where = ::csp::detail::site::current()) qualifier {   \
    return spawn(place, where, static_cast<F&&>(body));                                    \
  }                                                                                        \
  CSP_DETAIL_FOR_EACH_ARITY(CSP_DETAIL_SPAWNER_OF_ARITY, head, qualifier, spawn, place)    \
  template <class F, class... Args,                                                        \
            std::enable_if_t<(sizeof...(Args) > ::csp::detail::max_sited_arity), int> = 0> \
  head(F&& body, Args&&... arguments) qualifier {                                          \
    return spawn(place, ::csp::detail::site{}, static_cast<F&&>(body),                     \
                 static_cast<Args&&>(arguments)...);                                       \
  }

// NOLINTEND(bugprone-macro-parentheses)

#endif  // CSP_DETAIL_SPAWN_HPP
