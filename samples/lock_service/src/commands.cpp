#include "commands.hpp"

#include <charconv>
#include <chrono>
#include <csp/csp.hpp>
#include <cstdint>
#include <memory>
#include <optional>
#include <stdexcept>
#include <utility>

#include "session.hpp"

namespace locks {
namespace {

constexpr std::size_t most_names = 16;

std::chrono::milliseconds patience_in(const std::string& word) {
  std::uint16_t count = 0;
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), count);
  if (error != std::errc() || end != word.data() + word.size())
    throw std::invalid_argument("wait from 0 to 65535 milliseconds");
  return std::chrono::milliseconds(count);
}

void check_not_held(const session& client, const std::string& name) {
  if (client.holds(name)) throw std::invalid_argument("you hold it already");
}

// Waits for all the names at once. A lease that comes second is dropped with the channel.
std::unique_ptr<lock_table::lease> acquire_any(lock_table& table, const arguments& names,
                                               std::chrono::milliseconds patience) {
  const csp::chan<std::unique_ptr<lock_table::lease>> outcomes(names.size());
  return csp::with_scope([&](csp::scope& waiters) {
    for (const std::string& name : names)
      waiters.go([&] { outcomes >! table.acquire(name, patience); });
    std::unique_ptr<lock_table::lease> first;
    for (std::size_t left = names.size(); left > 0 && !first; --left) first = *<! outcomes;
    waiters.cancel();
    return first;
  });
}

std::string unlock(session& client, const arguments& given) {
  if (!client.release(given[0])) throw std::invalid_argument("you do not hold it");
  return "OK";
}

}  // namespace

router commands_for(lock_table& table) {
  const auto lock = [&table](session& client, const arguments& given) -> std::string {
    const auto patience = patience_in(given[1]);
    check_not_held(client, given[0]);
    auto lease = table.acquire(given[0], patience);
    if (!lease) return "BUSY";
    client.keep(std::move(lease));
    return "OK";
  };
  const auto any = [&table](session& client, const arguments& given) -> std::string {
    const auto patience = patience_in(given[0]);
    const arguments names(given.begin() + 1, given.end());
    for (const std::string& name : names) check_not_held(client, name);
    auto lease = acquire_any(table, names, patience);
    if (!lease) return "BUSY";
    return "OK " + client.keep(std::move(lease));
  };
  const auto count = [&table](session&, const arguments&) { return std::to_string(table.size()); };

  router all;
  all.add("LOCK", {"NAME MILLISECONDS", 2, 2, lock});
  all.add("ANY", {"MILLISECONDS NAME...", 2, 1 + most_names, any});
  all.add("UNLOCK", {"NAME", 1, 1, unlock});
  all.add("COUNT", {"", 0, 0, count});
  return all;
}

}  // namespace locks
