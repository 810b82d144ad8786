#ifndef CSP_DETAIL_ALTS_OPERATION_HPP
#define CSP_DETAIL_ALTS_OPERATION_HPP

// The typed half of alts: one operation per arm, whose waiters the untyped half chooses among.

#include <array>  // The lightest header with std::begin.
#include <cstddef>
#include <new>
#include <type_traits>
#include <utility>
#include <variant>

#include <csp/arms.hpp>
#include <csp/detail/handle.hpp>
#include <csp/detail/memory.hpp>
#include <csp/detail/traits.hpp>
#include <csp/detail/transfer.hpp>
#include <csp/detail/waiter.hpp>

namespace csp::detail {

enum class choice : std::uint8_t { even, priority };

/// The untyped state of one alts.
struct selection : immovable {
  static constexpr std::uint32_t no_winner = 0xffffffff;

  waiter** arms = nullptr;  ///< In argument order until started; then the live ones, in any order.
  packed_site where = packed_site::unknown;
  block* owner = nullptr;  ///< Set while it is parked or interrupted.
  std::uint32_t count = 0;
  std::uint32_t winner = no_winner;  ///< A position in argument order.
  choice order = choice::even;
  bool has_otherwise = false;
};

bool start_selection(selection& alts, block& self);
/// For a selection with an owner: withdraws the losers and sets `winner`, or throws `cancelled`.
void finish_selection(selection& alts);

// A single arm and `otherwise` need no selection. If `otherwise` wins, the arm has no outcome.
bool start_take_or_otherwise(waiter& arm, block& self);
bool start_put_or_otherwise(waiter& arm, block& self);

/// A pooled array whose size is fixed at run time and whose elements never move.
template <class T>
class fixed_array : immovable {
 public:
  explicit fixed_array(std::size_t capacity)
      : items_(static_cast<T*>(allocate(capacity * item_size, alignof(T)))), capacity_(capacity) {}
  ~fixed_array() {
    while (size_ > 0) items_[--size_].~T();
    deallocate(static_cast<void*>(items_), capacity_ * item_size, alignof(T));
  }

  template <class V>
  void append(V&& source) {
    ::new (static_cast<void*>(items_ + size_)) T(std::forward<V>(source));
    ++size_;
  }
  T* data() noexcept { return items_; }
  std::size_t size() const noexcept { return size_; }

 private:
  static constexpr std::size_t item_size = sizeof(T[1]);

  T* items_;
  std::size_t capacity_;
  std::size_t size_ = 0;
};

// An arm class has: result_type; size(), its number of waiters; list(), which writes their
// addresses; and finish(i), the result when its i-th waiter won. One that takes a value whose move
// may throw also has finish_inside(), which builds the whole variant without moving that again.

template <class Operation>
inline constexpr bool is_returnable_take = false;
template <class T>
inline constexpr bool is_returnable_take<take_operation<T, true>> = true;

template <class Operation>
class single_arm {
 public:
  using result_type = typename Operation::result_type;
  static constexpr bool is_range = false;
  static constexpr bool may_give_back = is_returnable_take<Operation>;

  static constexpr std::size_t size() noexcept { return 1; }
  waiter& link() noexcept { return operation_.link(); }
  void list(waiter**& out) noexcept { *out++ = &link(); }
  result_type finish(std::size_t /*index*/) { return operation_.finish(); }
  template <class Variant, class Tag>
  Variant finish_inside(Tag alternative, std::size_t /*index*/) {
    return operation_.template finish_inside<Variant>(alternative);
  }

 protected:
  template <class... Args>
  explicit single_arm(channel_header* target, Args&&... value)
      : operation_(target, std::forward<Args>(value)...) {}

 private:
  Operation operation_;
};

template <class T>
struct taking_arm : single_arm<take_operation<T>> {
  static constexpr auto start_or_otherwise = &start_take_or_otherwise;

  template <class Source>
  explicit taking_arm(const Source& source) : single_arm<take_operation<T>>(channel_of(source)) {}
};

/// Moves from the put_arm if it wins; a const one is copied first.
template <class T, bool Const>
struct putting_arm : single_arm<put_operation<T, !Const && !fits_word<T>>> {
  static constexpr auto start_or_otherwise = &start_put_or_otherwise;

  template <class PutArm>
  explicit putting_arm(PutArm& arm)
      : putting_arm::single_arm(channel_of(arm.target()), std::move(arm.value())) {}
};

struct otherwise_arm {
  using result_type = std::monostate;
  static constexpr bool is_range = false;
  static constexpr bool may_give_back = false;

  explicit otherwise_arm(otherwise_t /*unused*/) noexcept {}
  static constexpr std::size_t size() noexcept { return 0; }
  static void list(waiter**& /*out*/) noexcept {}
  static result_type finish(std::size_t /*index*/) noexcept { return {}; }
};

/// An arm that keeps a copy of its source, for a range that makes its elements on the fly.
template <class Element, class Arm>
struct owning_arm {
  using result_type = typename Arm::result_type;
  static constexpr bool may_give_back = Arm::may_give_back;

  explicit owning_arm(Element from) : element(std::move(from)), arm(element) {}
  void list(waiter**& out) noexcept { arm.list(out); }
  result_type finish(std::size_t index) { return arm.finish(index); }

  Element element;
  Arm arm;
};

template <class Arm>
class range_arm {
 public:
  using result_type = picked<typename Arm::result_type>;
  static constexpr bool is_range = true;
  static constexpr bool may_give_back = Arm::may_give_back;

  template <class Range>
  explicit range_arm(Range& range) : arms_(length_of(range)) {
    for (auto&& element : range) arms_.append(std::forward<decltype(element)>(element));
  }

  std::size_t size() const noexcept { return arms_.size(); }
  void list(waiter**& out) noexcept {
    for (std::size_t i = 0; i < size(); ++i) arms_.data()[i].list(out);
  }
  result_type finish(std::size_t index) { return {index, arms_.data()[index].finish(0)}; }
  template <class Variant, class Tag>
  Variant finish_inside(Tag alternative, std::size_t index) {
    // A conversion function's result is built in the place of the object that it initialises.
    struct finisher {
      range_arm& arm;
      std::size_t index;
      operator result_type() const { return arm.finish(index); }
    };
    return Variant(alternative, finisher{*this, index});
  }

 private:
  template <class Range>
  static std::size_t length_of(Range& range) {
    std::size_t length = 0;
    for (auto at = std::begin(range), end = std::end(range); at != end; ++at) ++length;
    return length;
  }

  fixed_array<Arm> arms_;
};

template <class A>
using put_arm_element = typename remove_cvref_t<A>::csp_put_arm;
template <class A>
using lent_element = typename remove_cvref_t<A>::csp_lends;
template <class A>
using range_element = decltype(*std::begin(std::declval<A&>()));

template <class A>
constexpr auto choose_arm() {
  if constexpr (is_source<A>) {
    return type_tag<taking_arm<taken_t<A>>>{};
  } else if constexpr (supports<put_arm_element, A>) {
    return type_tag<putting_arm<put_arm_element<A>, std::is_const_v<std::remove_reference_t<A>>>>{};
  } else if constexpr (std::is_same_v<remove_cvref_t<A>, otherwise_t>) {
    return type_tag<otherwise_arm>{};
  } else {
    static_assert(supports<range_element, A>,
                  "an arm of alts is a channel, receiver, task or timeout, a csp::put_op, a range "
                  "of those, or csp::otherwise");
    using element = range_element<A>;
    static_assert(is_source<element> || supports<put_arm_element, element>,
                  "a range in alts holds channels, receivers, tasks or put arms");
    using arm = typename decltype(choose_arm<element>())::type;
    using kept = std::conditional_t<std::is_lvalue_reference_v<element>, arm,
                                    owning_arm<remove_cvref_t<element>, arm>>;
    return type_tag<range_arm<kept>>{};
  }
}

template <class A>
using arm_for = typename decltype(choose_arm<A>())::type;

template <std::size_t Index, class Arm>
struct indexed_arm {
  template <class A>
  explicit indexed_arm(A& argument) : arm(argument) {}
  Arm arm;
};

/// Room for the addresses of the waiters, in the frame unless there is a range.
template <std::size_t Size>
struct inline_list {
  explicit inline_list(std::size_t /*size*/) noexcept {}
  waiter** data() noexcept { return items; }
  waiter* items[Size];
};

template <class Indices, class... Arms>
class alts_operation;

template <std::size_t... Index, class... Arms>
class alts_operation<std::index_sequence<Index...>, Arms...> : indexed_arm<Index, Arms>... {
  static constexpr std::size_t last = sizeof...(Arms) - 1;
  static constexpr bool has_otherwise = (std::is_same_v<Arms, otherwise_arm> || ...);
  static_assert(((Index == last || !std::is_same_v<Arms, otherwise_arm>) && ...),
                "csp::otherwise must be the last arm");

 public:
  using result_type = std::variant<typename Arms::result_type...>;

  template <class... Args>
  alts_operation(choice order, site where, Args&... arguments)
      : indexed_arm<Index, Arms>(arguments)..., list_((arm_at<Index>(*this).size() + ...)) {
    waiter** end = selection_.arms = list_.data();
    (arm_at<Index>(*this).list(end), ...);
    selection_.count = static_cast<std::uint32_t>(end - selection_.arms);
    selection_.where = pack(where);
    selection_.order = order;
    selection_.has_otherwise = has_otherwise;
  }

  bool start(block& self) { return start_selection(selection_, self); }

  result_type finish() {
    if (selection_.owner != nullptr) finish_selection(selection_);
    return result_from<0>(selection_.winner);
  }

 private:
  template <std::size_t I, class Arm>
  static Arm& arm_at(indexed_arm<I, Arm>& holder) noexcept {
    return holder.arm;
  }

  template <std::size_t I>
  result_type result_from(std::size_t position) {
    auto& candidate = arm_at<I>(*this);
    if constexpr (I < last) {
      if (position >= candidate.size()) return result_from<I + 1>(position - candidate.size());
    }
    if constexpr (std::remove_reference_t<decltype(candidate)>::may_give_back) {
      return candidate.template finish_inside<result_type>(std::in_place_index<I>, position);
    } else {
      return result_type(std::in_place_index<I>, candidate.finish(position));
    }
  }

  std::conditional_t<(Arms::is_range || ...), fixed_array<waiter*>, inline_list<sizeof...(Arms)>>
      list_;
  selection selection_;
};

template <class Arm>
class arm_or_otherwise {
 public:
  using result_type = std::variant<typename Arm::result_type, std::monostate>;

  template <class A>
  arm_or_otherwise(choice /*order*/, site where, A& argument, otherwise_t /*unused*/)
      : arm_(argument) {
    arm_.link().where = pack(where);
  }

  bool start(block& self) { return Arm::start_or_otherwise(arm_.link(), self); }

  result_type finish() {
    if (arm_.link().result == outcome::none) return result_type(std::in_place_index<1>);
    if constexpr (Arm::may_give_back) {
      return arm_.template finish_inside<result_type>(std::in_place_index<0>, 0);
    } else {
      return result_type(std::in_place_index<0>, arm_.finish(0));
    }
  }

 private:
  Arm arm_;
};

template <class... Arms>
struct operation_for : type_tag<alts_operation<std::index_sequence_for<Arms...>, Arms...>> {};
template <class T>
struct operation_for<taking_arm<T>, otherwise_arm> : type_tag<arm_or_otherwise<taking_arm<T>>> {};
template <class T, bool Const>
struct operation_for<putting_arm<T, Const>, otherwise_arm>
    : type_tag<arm_or_otherwise<putting_arm<T, Const>>> {};

template <class... Args>
auto make_alts(choice order, site where, Args&&... arguments) {
  static_assert(((!std::is_lvalue_reference_v<Args> || !supports<lent_element, Args>) && ...),
                "this put_op points at an rvalue that may be gone; pass it straight to alts, or "
                "store it as a csp::put_arm<T>");
  return typename operation_for<arm_for<Args>...>::type(order, where, arguments...);
}

}  // namespace csp::detail

#endif  // CSP_DETAIL_ALTS_OPERATION_HPP
