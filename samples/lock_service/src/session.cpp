#include "session.hpp"

#include <utility>

namespace locks {

void session::run(stream& client, const router& commands) {
  while (const auto request = client.read_line()) {
    if (!client.write_line(commands.answer(*this, *request))) return;
  }
}

const std::string& session::keep(std::unique_ptr<lock_table::lease> lease) {
  const std::string& name = lease->name();
  held_[name] = std::move(lease);
  return name;
}

}  // namespace locks
