#ifndef CSP_ALT_HPP
#define CSP_ALT_HPP

// alts with a handler beside each arm: `csp::alt(csp::on(arm, handler), ...)`.

#include <cstddef>
#include <type_traits>
#include <utility>
#include <variant>

#include <csp/alts.hpp>
#include <csp/arms.hpp>
#include <csp/detail/site.hpp>
#include <csp/detail/traits.hpp>

namespace csp {
namespace detail {

/// It refers to an lvalue and owns an rvalue. But moving a put arm that lends its value would take
/// the value from the caller.
template <class Arm, class Handler>
struct clause {
  using outcome = typename arm_for<Arm>::result_type;
  static constexpr bool wants_outcome = std::is_invocable_v<Handler&, outcome>;
  static_assert(wants_outcome || std::is_invocable_v<Handler&>,
                "the handler of csp::on takes its arm's outcome, such as a std::optional from a "
                "take or a bool from a put, or takes nothing");
  using result = typename std::conditional_t<wants_outcome, std::invoke_result<Handler&, outcome>,
                                             std::invoke_result<Handler&>>::type;

  std::conditional_t<supports<lent_element, Arm>, Arm&&, Arm> arm;
  Handler handler;
  site where;
};

template <class First, class... Rest>
struct shared_result : std::conditional_t<(std::is_same_v<First, Rest> && ...), type_tag<First>,
                                          std::common_type<First, Rest...>> {};

template <class Shared>
using type_in = typename Shared::type;

template <class... Clauses>
struct alt_result : shared_result<typename remove_cvref_t<Clauses>::result...> {
  static_assert(supports<type_in, shared_result<typename remove_cvref_t<Clauses>::result...>>,
                "the handlers of csp::alt must give results that have a common type");
};

/// `clause.arm` would be an lvalue whenever the member is a reference.
template <class Clause>
decltype(auto) arm_of(Clause&& owner) noexcept {
  if constexpr (std::is_lvalue_reference_v<Clause>) {
    return (owner.arm);
  } else {
    return static_cast<decltype(owner.arm)&&>(owner.arm);
  }
}

template <class First, class... Rest>
site site_of_first(const First& first, const Rest&... /*rest*/) noexcept {
  return first.where;
}

/// `Index` is the position of `candidate` among all the clauses.
template <class Result, std::size_t Index, class Outcome, class Clause, class... Rest>
Result run_winner(Outcome& outcome, Clause& candidate, Rest&... rest) {
  if constexpr (sizeof...(Rest) > 0) {
    if (outcome.index() != Index) return detail::run_winner<Result, Index + 1>(outcome, rest...);
  }
  if constexpr (Clause::wants_outcome) {
    return candidate.handler(std::get<Index>(std::move(outcome)));
  } else {
    return candidate.handler();
  }
}

}  // namespace detail

/// A clause of alt(): any arm of alts, and what to call if it happens. The handler takes the arm's
/// outcome, or nothing.
template <class Arm, class Handler>
detail::clause<Arm, Handler> on(Arm&& arm, Handler&& handler,
                                detail::site where = detail::site::current()) {
  return {std::forward<Arm>(arm), std::forward<Handler>(handler), where};
}

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names.
#define CSP_DETAIL_DEFINE_ALT(name, wait)                                                    \
  template <class... Clauses>                                                                \
  typename detail::alt_result<Clauses...>::type name(Clauses&&... clauses) {                 \
    auto outcome = csp::wait(in_order{detail::arm_of(std::forward<Clauses>(clauses))...},    \
                             detail::site_of_first(clauses...));                             \
    return detail::run_winner<typename detail::alt_result<Clauses...>::type, 0>(outcome,     \
                                                                                clauses...); \
  }
// NOLINTEND(bugprone-macro-parentheses)

// NOLINTBEGIN(bugprone-use-after-move): only the arms are moved from, never the handlers.

/// alt(clauses...): parks as alts() does, calls the winner's handler, and gives its result.
CSP_DETAIL_DEFINE_ALT(alt, alts)

/// alt_priority(clauses...): picks the first arm that is ready.
CSP_DETAIL_DEFINE_ALT(alt_priority, alts_priority)

/// alt() for a plain thread.
CSP_DETAIL_DEFINE_ALT(alt_blocking, alts_blocking)

/// alt_priority() for a plain thread.
CSP_DETAIL_DEFINE_ALT(alt_priority_blocking, alts_priority_blocking)

// NOLINTEND(bugprone-use-after-move)

#undef CSP_DETAIL_DEFINE_ALT

}  // namespace csp

#endif  // CSP_ALT_HPP
