#ifndef CSP_DETAIL_LIBRARY_WAIT_SET_HPP
#define CSP_DETAIL_LIBRARY_WAIT_SET_HPP

// For a block that waits on the same many channels again and again, where each alts would cost as
// much as there are arms. `csp::take(set)` parks until one member's operation has completed, and
// gives that member. Ready members take turns. Members on one channel must all take or all put.

#include <cstddef>
#include <optional>
#include <utility>

#include <csp/detail/block.hpp>
#include <csp/detail/handle.hpp>
#include <csp/detail/memory.hpp>
#include <csp/detail/site.hpp>
#include <csp/detail/transfer.hpp>

namespace csp::detail {

/// It must outlive its members.
class wait_set : immovable {
 public:
  class state;

  struct member : immovable {
    state* set = nullptr;
    waiter* request = nullptr;  ///< Null unless it is in the set.
    member* next = nullptr;
    member* previous = nullptr;
    bool is_listed = false;
  };

  class operation : immovable {
   public:
    using result_type = std::optional<member*>;

    operation(const wait_set& set, site where) noexcept : set_(*set.state_), where_(pack(where)) {}

    bool start(block& self);
    std::optional<member*> finish();

   private:
    state& set_;
    packed_site where_;
    block* owner_ = nullptr;
  };

  using csp_takes = member*;
  template <class>
  using csp_take_operation = operation;

  wait_set();
  ~wait_set();

  /// `request` lies after `added` in one object, and its channel has a handle until remove().
  void add(member& added, waiter& request) noexcept;
  static void remove(member& removed) noexcept;

 private:
  state* state_;
};

/// A member with room for one take or put at a time.
template <class Operation>
class set_member : public wait_set::member {
 public:
  ~set_member() { leave(); }

  /// Joins the set with an operation made from the arguments.
  template <class... Args>
  void join(wait_set& into, Args&&... arguments) {
    leave();
    into.add(*this, operation_.emplace(std::forward<Args>(arguments)...).link());
  }

  /// Withdraws the operation, unless it has completed.
  void leave() noexcept {
    wait_set::remove(*this);
    operation_.reset();
  }

  /// Once the set has given this member.
  typename Operation::result_type finish() { return operation_->finish(); }

 private:
  std::optional<Operation> operation_;
};

/// A member that keeps the channel or task that it takes from.
template <class Source>
class source_member : public set_member<take_operation<taken_t<Source>>> {
 public:
  explicit source_member(Source from) : source_(std::move(from)) {}
  ~source_member() { this->leave(); }

  void take_next(wait_set& into) { this->join(into, channel_of(source_)); }

  const Source& source() const noexcept { return source_; }

 private:
  Source source_;
};

/// The same, with its place in a list of sources.
template <class Source>
struct numbered_source : source_member<Source> {
  numbered_source(Source from, std::size_t at)
      : source_member<Source>(std::move(from)), place(at) {}

  std::size_t place;
};

}  // namespace csp::detail

#endif  // CSP_DETAIL_LIBRARY_WAIT_SET_HPP
