#ifndef CSP_ALTS_HPP
#define CSP_ALTS_HPP

// Waiting for the first of several operations. Exactly one arm happens.
//
// An arm is a channel, receiver, task or timeout to take from; a csp::put_op; a range of either;
// or, last, csp::otherwise. The result is a std::variant with one alternative per argument.

#include <cstddef>
#include <type_traits>
#include <utility>

#include <csp/arms.hpp>
#include <csp/detail/alts_operation.hpp>
#include <csp/detail/block.hpp>
#include <csp/detail/site.hpp>
#include <csp/detail/sited_overloads.hpp>

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names.

#define CSP_DETAIL_RETURN_UNSTARTED(operation) return operation;
#define CSP_DETAIL_PARK_FOR(operation) \
  auto started = operation;            \
  detail::wait_for(started);           \
  return started.finish();
#define CSP_DETAIL_BLOCK_FOR(operation) \
  auto started = operation;             \
  detail::block_on(started);            \
  return started.finish();

#define CSP_DETAIL_ALTS_OF_ARITY(types, parameters, arguments, name, order, run)          \
  template <CSP_DETAIL_UNWRAP types>                                                      \
  auto name(CSP_DETAIL_UNWRAP parameters, detail::site where = detail::site::current()) { \
    run(detail::make_alts(detail::choice::order, where, CSP_DETAIL_UNWRAP arguments))     \
  }

#define CSP_DETAIL_DEFINE_ALTS(name, order, run)                                                   \
  CSP_DETAIL_FOR_EACH_ARITY(CSP_DETAIL_ALTS_OF_ARITY, name, order, run)                            \
  template <class... Arms>                                                                         \
  auto name(in_order<Arms...> arms, detail::site where = detail::site::current()) {                \
    run(detail::make_alts_of(detail::choice::order, where, arms))                                  \
  }                                                                                                \
  template <class... Arms, std::enable_if_t<(sizeof...(Arms) > detail::max_sited_arity), int> = 0> \
  auto name(Arms&&... arms) {                                                                      \
    run(detail::make_alts(detail::choice::order, detail::site{}, static_cast<Arms&&>(arms)...))    \
  }

// NOLINTEND(bugprone-macro-parentheses)

namespace csp {

namespace detail {
template <std::size_t... Index, class... Arms>
auto make_alts_of(choice order, site where,
                  const arm_references<std::index_sequence<Index...>, Arms...>& arms) {
  return detail::make_alts(
      order, where,
      static_cast<Arms&&>(*static_cast<const arm_reference<Index, Arms>&>(arms).address)...);
}
}  // namespace detail

namespace detail::ops {
CSP_DETAIL_DEFINE_ALTS(alts, even, CSP_DETAIL_RETURN_UNSTARTED)
CSP_DETAIL_DEFINE_ALTS(alts_priority, priority, CSP_DETAIL_RETURN_UNSTARTED)
}  // namespace detail::ops

/// `alts!(arms...)`: parks until an arm is ready, and picks evenly among those that are.
CSP_DETAIL_DEFINE_ALTS(alts, even, CSP_DETAIL_PARK_FOR)

/// alts_priority(arms...): picks the first arm that is ready.
CSP_DETAIL_DEFINE_ALTS(alts_priority, priority, CSP_DETAIL_PARK_FOR)

/// `alts!!(arms...)`: alts() for a plain thread.
CSP_DETAIL_DEFINE_ALTS(alts_blocking, even, CSP_DETAIL_BLOCK_FOR)

/// alts_priority() for a plain thread.
CSP_DETAIL_DEFINE_ALTS(alts_priority_blocking, priority, CSP_DETAIL_BLOCK_FOR)

}  // namespace csp

#undef CSP_DETAIL_DEFINE_ALTS
#undef CSP_DETAIL_ALTS_OF_ARITY
#undef CSP_DETAIL_BLOCK_FOR
#undef CSP_DETAIL_PARK_FOR
#undef CSP_DETAIL_RETURN_UNSTARTED

#endif  // CSP_ALTS_HPP
