// Finds the handler for a request by its first word.
#ifndef LOCKS_ROUTER_HPP
#define LOCKS_ROUTER_HPP

#include <cstddef>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace locks {

class session;

// The words of a request after the first.
using arguments = std::vector<std::string>;

struct command {
  // The names of its arguments, for a client that gives too few or too many.
  std::string usage;
  std::size_t least;
  std::size_t most;
  // Gives the answer. It may throw std::invalid_argument, whose message the client gets.
  std::function<std::string(session&, const arguments&)> handler;
};

class router {
 public:
  void add(const std::string& verb, command handled);

  std::string answer(session& client, std::string_view request) const;

 private:
  std::string usage() const;

  std::map<std::string, command> commands_;
};

}  // namespace locks

#endif
