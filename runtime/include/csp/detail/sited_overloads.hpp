#ifndef CSP_DETAIL_SITED_OVERLOADS_HPP
#define CSP_DETAIL_SITED_OVERLOADS_HPP

// A default argument cannot follow a parameter pack, so a variadic function that wants its
// caller's site is declared once for each small arity. CSP_DETAIL_FOR_EACH_ARITY(M, ...) expands
// M((template parameters), (parameters), (forwarded arguments), ...) for 1 to 8 arguments.

#include <cstddef>

namespace csp::detail {
inline constexpr std::size_t max_sited_arity = 8;
}

#define CSP_DETAIL_UNWRAP(...) __VA_ARGS__

#define CSP_DETAIL_TYPE(n) class A##n
#define CSP_DETAIL_PARAMETER(n) A##n&& a##n
#define CSP_DETAIL_FORWARD(n) static_cast<A##n&&>(a##n)

#define CSP_DETAIL_LIST_1(item) item(1)
#define CSP_DETAIL_LIST_2(item) CSP_DETAIL_LIST_1(item), item(2)
#define CSP_DETAIL_LIST_3(item) CSP_DETAIL_LIST_2(item), item(3)
#define CSP_DETAIL_LIST_4(item) CSP_DETAIL_LIST_3(item), item(4)
#define CSP_DETAIL_LIST_5(item) CSP_DETAIL_LIST_4(item), item(5)
#define CSP_DETAIL_LIST_6(item) CSP_DETAIL_LIST_5(item), item(6)
#define CSP_DETAIL_LIST_7(item) CSP_DETAIL_LIST_6(item), item(7)
#define CSP_DETAIL_LIST_8(item) CSP_DETAIL_LIST_7(item), item(8)

#define CSP_DETAIL_ARITY(list, declare, ...)                                                 \
  declare((list(CSP_DETAIL_TYPE)), (list(CSP_DETAIL_PARAMETER)), (list(CSP_DETAIL_FORWARD)), \
          __VA_ARGS__)

#define CSP_DETAIL_FOR_EACH_ARITY(...)             \
  CSP_DETAIL_ARITY(CSP_DETAIL_LIST_1, __VA_ARGS__) \
  CSP_DETAIL_ARITY(CSP_DETAIL_LIST_2, __VA_ARGS__) \
  CSP_DETAIL_ARITY(CSP_DETAIL_LIST_3, __VA_ARGS__) \
  CSP_DETAIL_ARITY(CSP_DETAIL_LIST_4, __VA_ARGS__) \
  CSP_DETAIL_ARITY(CSP_DETAIL_LIST_5, __VA_ARGS__) \
  CSP_DETAIL_ARITY(CSP_DETAIL_LIST_6, __VA_ARGS__) \
  CSP_DETAIL_ARITY(CSP_DETAIL_LIST_7, __VA_ARGS__) \
  CSP_DETAIL_ARITY(CSP_DETAIL_LIST_8, __VA_ARGS__)

#endif  // CSP_DETAIL_SITED_OVERLOADS_HPP
