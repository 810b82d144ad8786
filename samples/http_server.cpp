// An HTTP server with one block per connection. Boost.Beast reads and writes the messages.
//
//   http_server PORT [IDLE_SECONDS]      listens on loopback; port 0 picks a free one
//
//   /        answers at once
//   /work    computes for about 200 µs
//   /block   sleeps for a second
//   /query   sleeps for a second holding one of 100 permits, as a database's pool would
//
// SIGINT or SIGTERM stops it gracefully: requests in progress are answered, and no more are read.
#include <utility>  // first: some versions of Asio use std::exchange without it

#include <atomic>
#include <boost/beast/core/buffers_to_string.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/serializer.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <csp/net.hpp>
#include <csp/sync.hpp>
#include <iostream>

#include "listen.hpp"

namespace http = boost::beast::http;
using namespace std::chrono_literals;
using time_point = std::chrono::steady_clock::time_point;
using request = http::request<http::string_body>;
using response = http::response<http::string_body>;

struct server {
  std::chrono::seconds patience;  // for a client to take a response and send its next request
  csp::semaphore database{100};
  csp::chan<csp::unit> stopping{0};  // closed to tell every connection
};

response plain_text(http::status status, const std::string& body) {
  response answer(status, 11, body);
  answer.set(http::field::content_type, "text/plain");
  answer.prepare_payload();
  return answer;
}

std::uint64_t compute() {
  std::uint64_t x = 1;
  for (int i = 0; i < 100'000; ++i) {
    x ^= x << 13U;
    x ^= x >> 7U;
    x ^= x << 17U;
  }
  return x;
}

response route(const server& shared, const request& question) {
  if (question.method() != http::verb::get) {
    response refusal = plain_text(http::status::method_not_allowed, "");
    refusal.set(http::field::allow, "GET");
    return refusal;
  }
  if (question.target() == "/") return plain_text(http::status::ok, "hello\n");
  if (question.target() == "/work")
    return plain_text(http::status::ok, std::to_string(compute()) + '\n');
  if (question.target() == "/block") {
    csp::sleep(1s);
    return plain_text(http::status::ok, "slept\n");
  }
  if (question.target() == "/query") {
    const auto permit = shared.database.hold();
    csp::sleep(1s);
    return plain_text(http::status::ok, "queried\n");
  }
  return plain_text(http::status::not_found, "not found\n");
}

enum class arrival : std::uint8_t { complete, malformed, ended };

// `unread` holds what has come and is not yet parsed.
arrival receive(const csp::net::socket& socket, std::string& unread,
                http::request_parser<http::string_body>& parser) {
  for (bool needs_more = unread.empty(); !parser.is_done();) {
    if (needs_more) {
      char part[1024];
      const std::size_t size = socket.read(part, sizeof part);
      if (size == 0) return arrival::ended;
      unread.append(part, size);
    }
    boost::system::error_code error;
    unread.erase(0, parser.put(boost::asio::buffer(unread), error));
    if (error && error != http::error::need_more) return arrival::malformed;
    needs_more = error || unread.empty();
  }
  return arrival::complete;
}

std::string serialize(const response& answer) {
  std::string text;
  http::response_serializer<http::string_body> writer(answer);
  for (boost::system::error_code error; !error && !writer.is_done();) {
    writer.next(error, [&](auto& /*error*/, const auto& buffers) {
      const std::string part = boost::beast::buffers_to_string(buffers);
      text += part;
      writer.consume(part.size());
    });
  }
  return text;
}

// Sets `deadline` while it waits for the client. A cancellation stops it only between requests.
void converse(const server& shared, const csp::net::socket& socket,
              std::atomic<time_point>& deadline) {
  std::string unread;
  for (bool keep_alive = true; keep_alive;) {
    http::request_parser<http::string_body> parser;
    const arrival came = receive(socket, unread, parser);
    if (came == arrival::ended) return;
    deadline = time_point::max();

    const csp::cancellation_shield answering;
    const request& question = parser.get();
    response answer = came == arrival::complete
                          ? route(shared, question)
                          : plain_text(http::status::bad_request, "bad request\n");
    keep_alive = came == arrival::complete && question.keep_alive();
    answer.version(question.version());
    answer.keep_alive(keep_alive);
    const std::string text = serialize(answer);
    deadline = csp::now() + shared.patience;
    socket.write(text.data(), text.size());
  }
}

// Watches over a conversation, which so needs no timer for each request.
void attend(const server& shared, const csp::net::socket& socket) {
  std::atomic<time_point> deadline = csp::now() + shared.patience;
  const auto talk = go [&] {
    try {
      converse(shared, socket, deadline);
    } catch (const std::exception&) {
      // The client has gone or was too slow, or the server is stopping.
    }
  };
  for (csp::receiver<csp::unit> stopping = shared.stopping; csp::now() < deadline.load();) {
    const auto next_look = csp::timeout_at(std::min(deadline.load(), csp::now() + shared.patience));
    alt! {
      case (<! talk) {
        return;
      }
      case (<! stopping) {
        talk.cancel();
        stopping = {};
      }
      case (<! next_look) {
      }
    }
  }
  socket.close();
  <! talk;
}

void serve(const server& shared, const front_door& door) {
  csp::with_scope([&](csp::scope& clients) {
    while (auto socket = door.next()) clients.go(attend, std::cref(shared), std::move(*socket));
    csp::close(shared.stopping);
  });
}

int main(int argc, char** argv) try {
  const auto port = argc == 2 || argc == 3 ? parse_number(argv[1]) : std::nullopt;
  const auto idle_seconds = argc == 3 ? parse_number(argv[2]) : 30;
  if (!port || !idle_seconds || *idle_seconds == 0) {
    std::cerr << "usage: http_server PORT [IDLE_SECONDS]\n";
    return 2;
  }
  const server shared{std::chrono::seconds(*idle_seconds)};
  const front_door door(*port);
  <!! go [&] { serve(shared, door); };
  std::cout << "stopped\n";
} catch (const std::exception& error) {
  std::cerr << "http_server: " << error.what() << '\n';
  return 1;
}
