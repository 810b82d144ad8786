#include "request_layer.hpp"

namespace {

thread_local std::string own_name;

class trusting_authenticator : public authenticator {
 public:
  void accept(const std::string& name) override { set_user_name(name); }
};

}  // namespace

void log_in(const std::string& name) { set_user_name(name); }
std::string who_is_logged_in() { return user_name(); }

void start_reply(const std::string& text) { reply_buffer() = text; }
std::string reply_so_far() { return reply_buffer(); }
std::string& same_reply_buffer() { return reply_buffer(); }

std::string whole_reply(const std::string& text) {
  if (text.empty())
    reply_buffer().clear();
  else
    start_reply(text);
  return reply_so_far();
}

traced_request::traced_request() : span_("request") {}
traced_request::~traced_request() = default;

unsigned spans_in_a_request() {
  const traced_request request;
  return open_spans();
}

authenticator& default_authenticator() {
  static trusting_authenticator only;
  return only;
}

std::function<void(int)> login_hook() {
  return [](int id) { set_user_name(std::to_string(id)); };
}

void remember_for_later(int id, const std::string& text) { remember(id, &text); }
void notebook::remember(int id, const std::string& text) {
  pages_.at(static_cast<std::size_t>(id)) = &text;
}
std::string notebook::recall(int id) const { return *pages_.at(static_cast<std::size_t>(id)); }

void throw_reply(const std::string& text) {
  start_reply(text);
  throw std::string_view(reply_buffer());
}

std::size_t length_of(const std::string& text) { return text.size(); }

unsigned roll_two_dice() { return roll_die() + roll_die(); }

void set_layer_name(const std::string& name) { own_name = name; }
