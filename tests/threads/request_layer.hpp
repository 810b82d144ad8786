#ifndef CSP_TESTS_THREADS_REQUEST_LAYER_HPP
#define CSP_TESTS_THREADS_REQUEST_LAYER_HPP

// Functions that reach the thread_locals of request_context.cpp only by calling into that file.

#include <array>
#include <functional>
#include <string>

#include "request_context.hpp"

void log_in(const std::string& name);
std::string who_is_logged_in();

void start_reply(const std::string& text);
std::string reply_so_far();
std::string whole_reply(const std::string& text);
std::string& same_reply_buffer();

class traced_request {
 public:
  traced_request();
  traced_request(const traced_request&) = delete;
  traced_request& operator=(const traced_request&) = delete;
  ~traced_request();

 private:
  trace_span span_;
};

unsigned spans_in_a_request();

class authenticator {
 public:
  virtual ~authenticator() = default;
  virtual void accept(const std::string& name) = 0;
};

authenticator& default_authenticator();
std::function<void(int)> login_hook();

/// Each keeps the address of its argument where `recall` finds it.
void remember_for_later(int id, const std::string& text);
class notebook {
 public:
  void remember(int id, const std::string& text);
  [[nodiscard]] std::string recall(int id) const;

 private:
  std::array<const std::string*, 16> pages_{};
};

/// Throws a `std::string_view` of the reply.
[[noreturn]] void throw_reply(const std::string& text);
std::size_t length_of(const std::string& text);

unsigned roll_two_dice();

/// Assigns a thread_local of this file's own, which is named like one in the other.
void set_layer_name(const std::string& name);

#endif  // CSP_TESTS_THREADS_REQUEST_LAYER_HPP
