#include "session.hpp"

#include <charconv>
#include <chrono>
#include <cstdint>
#include <utility>
#include <vector>

namespace locks {
namespace {

std::vector<std::string> words_of(std::string_view text) {
  constexpr std::string_view blanks = " \t\r";
  std::vector<std::string> words;
  for (auto start = text.find_first_not_of(blanks); start != std::string_view::npos;) {
    const auto end = text.find_first_of(blanks, start);
    words.emplace_back(text.substr(start, end - start));
    start = text.find_first_not_of(blanks, end);
  }
  return words;
}

}  // namespace

void session::run(stream& client) {
  while (const auto request = client.read_line()) {
    if (!client.write_line(answer(*request))) return;
  }
}

std::string session::answer(std::string_view request) {
  const std::vector<std::string> words = words_of(request);
  if (words.size() == 3 && words[0] == "LOCK") return lock(words[1], words[2]);
  if (words.size() == 2 && words[0] == "UNLOCK") return unlock(words[1]);
  if (words.size() == 1 && words[0] == "COUNT") return std::to_string(table_.size());
  return "ERROR say LOCK NAME MILLISECONDS, UNLOCK NAME or COUNT";
}

std::string session::lock(const std::string& name, std::string_view milliseconds) {
  std::uint16_t patience = 0;
  const auto [end, error] =
      std::from_chars(milliseconds.data(), milliseconds.data() + milliseconds.size(), patience);
  if (error != std::errc() || end != milliseconds.data() + milliseconds.size())
    return "ERROR wait from 0 to 65535 milliseconds";
  if (held_.count(name) != 0) return "ERROR you hold it already";

  auto lease = table_.acquire(name, std::chrono::milliseconds(patience));
  if (!lease) return "BUSY";
  held_.emplace(name, std::move(lease));
  return "OK";
}

std::string session::unlock(const std::string& name) {
  return held_.erase(name) != 0 ? "OK" : "ERROR you do not hold it";
}

}  // namespace locks
