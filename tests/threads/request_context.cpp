#include "request_context.hpp"

#include <array>
#include <random>
#include <vector>

namespace {

thread_local int own_id = 0;
thread_local std::string own_name;
thread_local std::vector<std::string> spans;
std::array<const std::string*, 16> remembered;

}  // namespace

void set_user_id(int id) { own_id = id; }
int user_id() { return own_id; }

void set_user_name(const std::string& name) { own_name = name; }
std::string user_name() { return own_name; }

std::string& reply_buffer() {
  thread_local std::string buffer;
  return buffer;
}

trace_span::trace_span(const std::string& name) { spans.push_back(name); }
trace_span::~trace_span() { spans.pop_back(); }

unsigned open_spans() { return static_cast<unsigned>(spans.size()); }

void remember(int id, const std::string* text) {
  remembered.at(static_cast<std::size_t>(id)) = text;
}
std::string recall(int id) { return *remembered.at(static_cast<std::size_t>(id)); }

unsigned roll_die() {
  thread_local std::minstd_rand engine{std::random_device()()};
  return engine() % 6;
}
