#include "server.hpp"

#include <csp/csp.hpp>
#include <utility>

#include "lock_table.hpp"
#include "session.hpp"

namespace locks {

void serve(listener& clients) {
  lock_table table;
  csp::with_scope([&](csp::scope& sessions) {
    while (auto client = clients.accept()) {
      sessions.go([&table, client = std::move(client)] { session(table).run(*client); });
    }
    sessions.cancel();
  });
}

}  // namespace locks
