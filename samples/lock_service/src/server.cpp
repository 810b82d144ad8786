#include "server.hpp"

#include <csp/csp.hpp>
#include <utility>

#include "commands.hpp"
#include "lock_table.hpp"
#include "session.hpp"

namespace locks {

void serve(listener& clients) {
  lock_table table;
  const router commands = commands_for(table);
  csp::with_scope([&](csp::scope& sessions) {
    while (auto client = clients.accept()) {
      sessions.go([&commands, client = std::move(client)] { session().run(*client, commands); });
    }
    sessions.cancel();
  });
}

}  // namespace locks
