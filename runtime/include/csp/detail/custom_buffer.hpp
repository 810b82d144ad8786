#ifndef CSP_DETAIL_CUSTOM_BUFFER_HPP
#define CSP_DETAIL_CUSTOM_BUFFER_HPP

// The untyped face of a buffer that is not the built-in ring.

#include <csp/deferred.hpp>
#include <csp/detail/memory.hpp>
#include <csp/detail/waiter.hpp>

namespace csp::detail {

/// All but abandoned() and the destructor are called with the channel locked.
class custom_buffer : immovable {
 public:
  virtual ~custom_buffer() = default;

  virtual bool empty() const noexcept = 0;
  virtual bool full() const noexcept = 0;
  /// True once it wants no more input, which closes the channel.
  virtual bool done() const noexcept = 0;
  virtual void push(payload value, deferred& later) = 0;
  /// Fills `taker.value`, and gives `transferred` or `failed`.
  virtual outcome pop(waiter& taker) = 0;
  virtual void close(deferred& later) = 0;

  /// The last handle is gone. True if the channel should go too.
  virtual bool abandoned() noexcept { return true; }
};

/// Takes over `contents`, also when it throws.
channel_header* make_channel(custom_buffer& contents);

}  // namespace csp::detail

#endif  // CSP_DETAIL_CUSTOM_BUFFER_HPP
