// An HTTP server with one block per connection. http.hpp has the protocol.
//
//   http_server PORT [IDLE_SECONDS]      listens on loopback; port 0 picks a free one
//
//   /        answers at once
//   /work    computes for about 200 µs
//   /block   sleeps for a second
//   /query   sleeps for a second holding one of 100 permits, as a database's pool would
//
// SIGINT or SIGTERM stops it gracefully: requests in progress are answered, and no more are read.
#include <csp/sync.hpp>

#include "http.hpp"

std::uint64_t compute() {
  std::uint64_t x = 1;
  for (int i = 0; i < 100'000; ++i) {
    x ^= x << 13U;
    x ^= x >> 7U;
    x ^= x << 17U;
  }
  return x;
}

response route(const csp::semaphore& database, const request& question) {
  if (question.target() == "/") return plain_text(http::status::ok, "hello\n");
  if (question.target() == "/work")
    return plain_text(http::status::ok, std::to_string(compute()) + '\n');
  if (question.target() == "/block") {
    csp::sleep(1s);
    return plain_text(http::status::ok, "slept\n");
  }
  if (question.target() == "/query") {
    const auto permit = database.hold();
    csp::sleep(1s);
    return plain_text(http::status::ok, "queried\n");
  }
  return plain_text(http::status::not_found, "not found\n");
}

int main(int argc, char** argv) try {
  const auto port = argc == 2 || argc == 3 ? parse_number(argv[1]) : std::nullopt;
  const auto idle_seconds = argc == 3 ? parse_number(argv[2]) : 30;
  if (!port || !idle_seconds || *idle_seconds == 0) {
    std::cerr << "usage: http_server PORT [IDLE_SECONDS]\n";
    return 2;
  }
  const csp::semaphore database(100);
  <!! go [&] {
    serve_http(*port, std::chrono::seconds(*idle_seconds),
               [&](const request& question) { return route(database, question); });
  };
} catch (const std::exception& error) {
  std::cerr << "http_server: " << error.what() << '\n';
  return 1;
}
