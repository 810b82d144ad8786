#include "router.hpp"

#include <stdexcept>
#include <utility>

namespace locks {
namespace {

// Removes the first word from `text`. It is empty if there is none.
std::string next_word(std::string_view& text) {
  constexpr std::string_view blanks = " \t\r";
  const auto start = text.find_first_not_of(blanks);
  if (start == std::string_view::npos) return {};
  const std::string_view word = text.substr(start, text.find_first_of(blanks, start) - start);
  text.remove_prefix(start + word.size());
  return std::string(word);
}

}  // namespace

void router::add(const std::string& verb, command handled) { commands_[verb] = std::move(handled); }

std::string router::answer(session& client, std::string_view request) const {
  const auto found = commands_.find(next_word(request));
  if (found == commands_.end()) return usage();
  const command& chosen = found->second;

  arguments given;
  for (std::string word; !(word = next_word(request)).empty();) given.push_back(std::move(word));
  if (given.size() < chosen.least || given.size() > chosen.most) return usage();
  try {
    return chosen.handler(client, given);
  } catch (const std::invalid_argument& error) {
    return std::string("ERROR ") + error.what();
  }
}

std::string router::usage() const {
  std::string all;
  for (const auto& [verb, each] : commands_)
    all +=
        (all.empty() ? "ERROR say " : ", ") + verb + (each.usage.empty() ? "" : " ") + each.usage;
  return all;
}

}  // namespace locks
