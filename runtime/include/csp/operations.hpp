#ifndef CSP_OPERATIONS_HPP
#define CSP_OPERATIONS_HPP

// Taking from, putting to and closing one channel.

#include <exception>
#include <optional>
#include <utility>

#include <csp/detail/block.hpp>
#include <csp/detail/handle.hpp>
#include <csp/detail/site.hpp>
#include <csp/detail/transfer.hpp>

namespace csp {
namespace detail {

class yield_operation {
 public:
  explicit yield_operation(site where) noexcept : where_(pack(where)) {}

  bool start(block& self);
  void finish() const {
    if (cancelled_ != nullptr) throw_cancelled(*cancelled_);
  }

 private:
  packed_site where_;
  block* cancelled_ = nullptr;
};

/// For a source that has a better way than a channel's to be taken from alone.
template <class Source>
using own_take_operation =
    typename remove_cvref_t<Source>::template csp_take_operation<taken_t<Source>>;

namespace ops {

template <class Source>
auto take(Source&& source, site where = site::current()) {
  if constexpr (supports<own_take_operation, Source>) {
    return own_take_operation<Source>(source, where);
  } else {
    return take_operation<taken_t<Source>>(channel_of(source), where);
  }
}

template <class Target, class V = put_t<Target>, class = if_put_by_forwarding<Target, V>>
put_operation_for<put_t<Target>, V> put(Target&& target, V&& value, site where = site::current()) {
  return {channel_of(target), std::forward<V>(value), where};
}
template <class Target, class V, class = if_put_by_const<Target, V>>
put_operation<put_t<Target>, false> put(Target&& target, const V& value,
                                        site where = site::current()) {
  return {channel_of(target), value, where};
}

inline yield_operation yield(site where = site::current()) noexcept {
  return yield_operation(where);
}

}  // namespace ops
}  // namespace detail

/// `<! source`: parks until there is a value. Empty once the channel is closed and drained.
template <class Source>
std::optional<detail::taken_t<Source>> take(Source&& source,
                                            detail::site where = detail::site::current()) {
  auto operation = detail::ops::take(source, where);
  detail::wait_for(operation);
  return operation.finish();
}

/// `target >! value`: parks until the channel accepts the value. False if it was already closed.
template <class Target, class V = detail::put_t<Target>, class = detail::if_can_put<Target, V>,
          class = detail::if_put_by_forwarding<Target, V>>
bool put(Target&& target, V&& value, detail::site where = detail::site::current()) {
  auto operation = detail::ops::put(target, std::forward<V>(value), where);
  detail::wait_for(operation);
  return operation.finish();
}
template <class Target, class V, class = detail::if_put_by_const<Target, V>,
          class = detail::if_can_put<Target, const V&>>
bool put(Target&& target, const V& value, detail::site where = detail::site::current()) {
  auto operation = detail::ops::put(target, value, where);
  detail::wait_for(operation);
  return operation.finish();
}

/// `<!! source`: take() for a plain thread.
template <class Source>
std::optional<detail::taken_t<Source>> take_blocking(Source&& source,
                                                     detail::site where = detail::site::current()) {
  auto operation = detail::ops::take(source, where);
  detail::block_on(operation);
  return operation.finish();
}

/// `target >!! value`: put() for a plain thread.
template <class Target, class V = detail::put_t<Target>, class = detail::if_can_put<Target, V>,
          class = detail::if_put_by_forwarding<Target, V>>
bool put_blocking(Target&& target, V&& value, detail::site where = detail::site::current()) {
  auto operation = detail::ops::put(target, std::forward<V>(value), where);
  detail::block_on(operation);
  return operation.finish();
}
template <class Target, class V, class = detail::if_put_by_const<Target, V>,
          class = detail::if_can_put<Target, const V&>>
bool put_blocking(Target&& target, const V& value, detail::site where = detail::site::current()) {
  auto operation = detail::ops::put(target, value, where);
  detail::block_on(operation);
  return operation.finish();
}

/// Takes a value if that needs no waiting.
template <class Source>
std::optional<detail::taken_t<Source>> poll(Source&& source) {
  auto operation = detail::ops::take(source);
  if (!detail::try_now(operation.link())) return std::nullopt;
  return operation.finish();
}

/// Puts a value if that needs no waiting. An rvalue is moved from only if this gives true.
template <class Target, class V = detail::put_t<Target>, class = detail::if_can_put<Target, V>,
          class = detail::if_put_by_forwarding<Target, V>>
bool offer(Target&& target, V&& value) {
  auto operation = detail::ops::put(target, std::forward<V>(value));
  return detail::try_now(operation.link()) && operation.finish();
}
template <class Target, class V, class = detail::if_put_by_const<Target, V>,
          class = detail::if_can_put<Target, const V&>>
bool offer(Target&& target, const V& value) {
  auto operation = detail::ops::put(target, value);
  return detail::try_now(operation.link()) && operation.finish();
}

template <class Target, class V>
typename detail::wrong_put<Target, V>::type put(Target&& target, V&& value) CSP_DETAIL_REFUSED;
template <class Target, class V>
typename detail::wrong_put<Target, V>::type put_blocking(Target&& target,
                                                         V&& value) CSP_DETAIL_REFUSED;
template <class Target, class V>
typename detail::wrong_put<Target, V>::type offer(Target&& target, V&& value) CSP_DETAIL_REFUSED;

/// Refuses new puts. Buffered values and puts already waiting are still delivered. Idempotent.
template <class Target, class = detail::put_t<Target>>
void close(const Target& target) {
  detail::close_channel(channel_of(target));
}

/// Like close(), but every take that would give empty throws `error` instead. If none ever does,
/// or the channel was closed already, the error goes to the unhandled-exception handler.
template <class Target, class = detail::put_t<Target>>
void close(const Target& target, std::exception_ptr error,
           detail::site where = detail::site::current()) {
  detail::close_channel(channel_of(target), std::move(error), where);
}

/// Parks, and runs again after the blocks that are ready on this worker.
inline void yield(detail::site where = detail::site::current()) {
  auto operation = detail::ops::yield(where);
  detail::wait_for(operation);
  operation.finish();
}

}  // namespace csp

#endif  // CSP_OPERATIONS_HPP
