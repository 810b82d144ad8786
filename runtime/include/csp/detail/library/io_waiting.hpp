#ifndef CSP_DETAIL_LIBRARY_IO_WAITING_HPP
#define CSP_DETAIL_LIBRARY_IO_WAITING_HPP

// Waiting for work on an Asio executor, from a thread that may be the one that has to do it.

#include <atomic>
#include <boost/asio/any_io_executor.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/strand.hpp>
#include <csp/detail/memory.hpp>
#include <csp/detail/traits.hpp>
#include <exception>
#include <string_view>
#include <type_traits>
#include <typeinfo>
#include <vector>

namespace csp::detail {

template <class Executor>
using target_type_call = decltype(std::declval<const Executor&>().target_type());
template <class Executor>
using inner_executor_call = decltype(std::declval<const Executor&>().get_inner_executor());

// The io_context beneath any strands and type erasure, if the calling thread is inside its run().
template <class Executor>
boost::asio::io_context* context_running_here([[maybe_unused]] const Executor& executor) {
  using plain = boost::asio::io_context::executor_type;
  if constexpr (std::is_same_v<Executor, plain>) {
    if (executor.running_in_this_thread()) return &executor.context();
  } else if constexpr (supports<inner_executor_call, Executor>) {
    return detail::context_running_here(executor.get_inner_executor());
  } else if constexpr (supports<target_type_call, Executor>) {
    using strand = boost::asio::strand<plain>;
    using erased_strand = boost::asio::strand<boost::asio::any_io_executor>;
    const std::type_info& held = executor.target_type();
    if (held == typeid(plain))
      return detail::context_running_here(*executor.template target<plain>());
    if (held == typeid(strand))
      return detail::context_running_here(*executor.template target<strand>());
    if (held == typeid(erased_strand))
      return detail::context_running_here(*executor.template target<erased_strand>());
  }
  return nullptr;
}

// Runs a context's handlers in the middle of a wait, since to block would be to wait for ourselves.
// They are other people's, so what they throw is kept, and thrown from the context's own run().
class nested_handlers : immovable {
 public:
  template <class Executor>
  explicit nested_handlers(const Executor& executor)
      : context_(detail::context_running_here(executor)) {}
  ~nested_handlers() {
    for (const std::exception_ptr& error : thrown_) {
      boost::asio::post(*context_, [error] { std::rethrow_exception(error); });
    }
  }

  // False if the calling thread is not the context's, or nothing was ready.
  bool run_one() {
    try {
      return context_ != nullptr && context_->poll_one() != 0;
    } catch (...) {
      thrown_.push_back(std::current_exception());
      return true;
    }
  }

 private:
  boost::asio::io_context* context_;
  std::vector<std::exception_ptr> thrown_;
};

// Asio's own operations are made to start late. Others, such as Beast's, may take a view of an
// input and promise to copy it before the call returns.
template <class Initiation>
bool may_start_late() {
  static const bool is_asios =
      std::string_view(typeid(Initiation).name()).rfind("N5boost4asio", 0) == 0;
  return is_asios;
}

// Operations that an executor has been too slow to start. While there is one, its context is taken
// not to be running, and no start on it is waited for.
class overdue_starts final : public boost::asio::execution_context::service {
 public:
  static inline boost::asio::execution_context::id id;

  explicit overdue_starts(boost::asio::execution_context& owner) : service(owner) {}

  std::atomic<int> count{0};

 private:
  void shutdown() override {}
};

}  // namespace csp::detail

#endif  // CSP_DETAIL_LIBRARY_IO_WAITING_HPP
