#ifndef CSP_BLOCKING_RANGE_HPP
#define CSP_BLOCKING_RANGE_HPP

#include <csp/csp.hpp>
#include <optional>
#include <utility>

namespace csp {

// `for (auto value : csp::blocking(ch))` is range-for over a channel, for a plain thread. It ends
// when the channel is closed and drained, and takes no value ahead of the loop's body.
template <class Source>
class blocking {
  using element = detail::element_t<Source>;
  struct sentinel {};

  class iterator {
   public:
    explicit iterator(blocking& range) : range_(&range) {}
    element&& operator*() const { return std::move(*range_->value_); }
    iterator& operator++() {
      range_->advance();
      return *this;
    }
    bool operator!=(sentinel /*end*/) const { return range_->value_.has_value(); }

   private:
    blocking* range_;
  };

 public:
  explicit blocking(Source source) : source_(std::move(source)) {}

  iterator begin() {
    advance();
    return iterator(*this);
  }
  sentinel end() const { return {}; }

 private:
  void advance() {
    value_.reset();
    if (auto next = csp::take_blocking(source_)) value_.emplace(std::move(*next));
  }

  Source source_;
  std::optional<element> value_;
};

}  // namespace csp

#endif
