// Replays scripts whose outcomes were recorded from core.async 1.5.648.
//
//   channels KIND N KIND N   starts a script with channels 0 and 1
//   put C V = …, take C = …  the callback's argument by the script's end, or "pending"
//   offer, poll, close       as named
//   alts C V = …             by priority: take from C, put V to the other, otherwise

#include <deque>
#include <fstream>

#include "support.hpp"

namespace {

csp::chan<int> read_channel(std::istream& words) {
  std::string kind;
  int capacity = 0;
  words >> kind >> capacity;
  if (kind == "sliding") return csp::chan<int>(csp::sliding(capacity));
  if (kind == "dropping") return csp::chan<int>(csp::dropping(capacity));
  return csp::chan<int>(capacity);
}

std::string shown(bool accepted) { return accepted ? "true" : "false"; }

std::string shown(std::optional<int> value, const char* if_empty) {
  return value ? std::to_string(*value) : if_empty;
}

void perform(const std::string& verb, const csp::chan<int>& own, const csp::chan<int>& other,
             int value, std::string& outcome) {
  if (verb == "put") {
    csp::put_async(own, value, [&outcome](bool accepted) { outcome = shown(accepted); });
  } else if (verb == "take") {
    csp::take_async(own, [&outcome](auto taken) { outcome = shown(taken, "closed"); });
  } else if (verb == "offer") {
    outcome = shown(csp::offer(own, value));
  } else if (verb == "poll") {
    outcome = shown(csp::poll(own), "none");
  } else if (verb == "alts") {
    const auto arm = csp::alts_priority_blocking(own, csp::put_op(other, value), csp::otherwise);
    outcome = arm.index() == 0   ? "take:" + shown(std::get<0>(arm), "closed")
              : arm.index() == 1 ? "put:" + shown(std::get<1>(arm))
                                 : "otherwise";
  }
}

}  // namespace

TEST_CASE("every recorded core.async outcome agrees") {
  struct step {
    int line;
    std::string expected;
    std::string actual;
  };
  std::deque<step> steps;
  std::ifstream file(CSP_TRACES_FILE);
  std::vector<csp::chan<int>> channels;
  std::string text;
  for (int line = 1; std::getline(file, text); ++line) {
    std::istringstream words(text);
    std::string verb;
    words >> verb;
    if (verb == "channels") {
      channels = {read_channel(words), read_channel(words)};
      continue;
    }
    std::size_t index = 0;
    int value = 0;
    words >> index >> value;
    if (verb == "close") {
      csp::close(channels.at(index));
      continue;
    }
    steps.push_back({line, text.substr(text.find("= ") + 2), "pending"});
    perform(verb, channels.at(index), channels.at(1 - index), value, steps.back().actual);
  }
  channels.clear();
  CHECK(steps.size() == 4547);
  for (const step& done : steps) {
    INFO("line ", done.line);
    CHECK(done.actual == done.expected);
  }
}
