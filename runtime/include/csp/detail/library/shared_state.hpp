#ifndef CSP_DETAIL_LIBRARY_SHARED_STATE_HPP
#define CSP_DETAIL_LIBRARY_SHARED_STATE_HPP

#include <memory>
#include <stdexcept>
#include <utility>

namespace csp::detail {

[[noreturn, gnu::noinline]] inline void throw_moved_from() {
  throw std::logic_error("csp: this handle has been moved from");
}

// What the copies of a handle share. Using a moved-from one throws std::logic_error.
template <class T>
class shared_state {
 public:
  shared_state() : state_(std::make_shared<T>()) {}
  explicit shared_state(std::shared_ptr<T> state) noexcept : state_(std::move(state)) {}

  const std::shared_ptr<T>& pointer() const {
    if (!state_) throw_moved_from();
    return state_;
  }
  T* operator->() const { return pointer().get(); }
  T& operator*() const { return *pointer(); }

 private:
  std::shared_ptr<T> state_;
};

}  // namespace csp::detail

#endif
