// Takes that may give their value back.
//
// A take moves its value once more after the transfer, into its result. If that move may throw, the
// value arrives in a returnable_box, which the taker can give back without moving it again.

#include <new>
#include <utility>

#include "channel/channel.hpp"

namespace csp::detail {

/// Precedes the room for a value.
struct returnable_box {
  static returnable_box& make(const value_type& type) {
    const std::size_t offset = value_offset(type);
    auto* const memory = static_cast<char*>(allocate(offset + type.size, alignment_for(type)));
    return *new (memory + offset - sizeof(returnable_box)) returnable_box{&type};
  }

  static void free(returnable_box& empty) noexcept {
    const value_type& type = *empty.type;
    const std::size_t offset = value_offset(type);
    deallocate(static_cast<char*>(empty.value()) - offset, offset + type.size, alignment_for(type));
  }

  static returnable_box& around(void* value) noexcept {
    return *(static_cast<returnable_box*>(value) - 1);
  }
  static std::size_t alignment_for(const value_type& type) noexcept {
    return larger(type.alignment, alignof(returnable_box));
  }
  static std::size_t value_offset(const value_type& type) noexcept {
    return round_up(sizeof(returnable_box), alignment_for(type));
  }

  void* value() noexcept { return this + 1; }

  const value_type* type;
  returnable_box* next = nullptr;
};

void channel::destroy_returned(returnable_box* first) noexcept {
  while (first != nullptr) {
    returnable_box& box = *std::exchange(first, first->next);
    box.type->destroy(box.value());
    returnable_box::free(box);
  }
}

void channel::begin_returnable_take(thread_state& self) noexcept {
  const channel_guard guard(*this, self);
  ++expected_back_;
}

void channel::end_returnable_take(returnable_box* returned, thread_state& self) noexcept {
  bool unused = false;
  {
    after_unlock after(self);
    const channel_guard guard(*this, self);
    if (returned != nullptr) {
      returned->next = std::exchange(returned_, returned);
      has_returned_ = true;
      if (waiter* taker = claim_first(takers_)) {
        pop_returned(*taker);
        serve(takers_, *taker, outcome::transferred, after);
      }
    }
    --expected_back_;
    unused = is_unused();
  }
  if (unused) free();
}

void channel::pop_returned(waiter& taker) noexcept {
  returnable_box::free(returnable_box::around(taker.value.address));
  taker.value.address = std::exchange(returned_, returned_->next)->value();
  has_returned_ = returned_ != nullptr;
}

CSP_ENTRY_POINT void* begin_returnable_take(channel_header* source, const value_type& type) {
  returnable_box& box = returnable_box::make(type);
  if (source != nullptr) static_cast<channel*>(source)->begin_returnable_take(this_thread());
  return box.value();
}

CSP_ENTRY_POINT void end_returnable_take(channel_header* source, void* value,
                                         bool gives_back) noexcept {
  returnable_box& box = returnable_box::around(value);
  if (!gives_back) returnable_box::free(box);
  if (source != nullptr)
    static_cast<channel*>(source)->end_returnable_take(gives_back ? &box : nullptr, this_thread());
}

}  // namespace csp::detail
