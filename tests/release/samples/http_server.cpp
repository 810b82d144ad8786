// An HTTP server on Boost.Beast, with one block per connection.
//
//   http_server PORT [IDLE_SECONDS]      listens on loopback; port 0 picks a free one
//
//   /        answers at once
//   /block   sleeps for a second
//   /query   sleeps for a second holding one of 100 permits, as a database's pool would
//
// SIGINT or SIGTERM stops it gracefully: requests in progress are answered, and no more are read.
#include <csp/asio.hpp>

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http.hpp>
#include <csignal>
#include <csp/sync.hpp>
#include <iostream>

#include "listen.hpp"

namespace http = boost::beast::http;
using boost::asio::ip::tcp;
using namespace std::chrono_literals;
using request = http::request<http::string_body>;
using response = http::response<http::string_body>;

struct server {
  std::chrono::seconds idle_limit;
  csp::semaphore database{100};
  csp::chan<csp::unit> stopping{0};  // closed to tell every connection
};

response plain_text(http::status status, const char* body) {
  response answer(status, 11, body);
  answer.set(http::field::content_type, "text/plain");
  answer.prepare_payload();
  return answer;
}

response route(const server& shared, const request& question) {
  if (question.method() != http::verb::get) {
    response refusal = plain_text(http::status::method_not_allowed, "");
    refusal.set(http::field::allow, "GET");
    return refusal;
  }
  if (question.target() == "/") return plain_text(http::status::ok, "hello\n");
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

// Leaving these two functions destroys the operation, which cancels it if the timeout won.
boost::system::error_code receive(const server& shared, tcp::socket& socket,
                                  boost::beast::flat_buffer& buffer, request& question) {
  auto reading = http::async_read(socket, buffer, question, csp::use_chan(socket));
  auto outcome = csp::alts_priority(shared.stopping, reading, csp::timeout(shared.idle_limit));
  if (outcome.index() != 1) return boost::asio::error::operation_aborted;
  return std::get<1>(outcome)->error;
}

bool send(const server& shared, tcp::socket& socket, response& answer) {
  auto writing = http::async_write(socket, answer, csp::use_chan(socket));
  auto outcome = alts!(writing, csp::timeout(shared.idle_limit));
  return outcome.index() == 0 && !std::get<0>(outcome)->error;
}

bool is_malformed(boost::system::error_code error) {
  const boost::system::error_code clean_end = http::error::end_of_stream;
  return error.category() == clean_end.category() && error != clean_end;
}

void converse(const server& shared, tcp::socket& socket) {
  boost::beast::flat_buffer buffer;
  for (bool keep_alive = true; keep_alive;) {
    request question;
    const auto error = receive(shared, socket, buffer, question);
    if (error && !is_malformed(error)) return;
    response answer =
        error ? plain_text(http::status::bad_request, "bad request\n") : route(shared, question);
    keep_alive = !error && question.keep_alive();
    answer.version(question.version());
    answer.keep_alive(keep_alive);
    if (!send(shared, socket, answer)) return;
  }
}

void serve(const server& shared, tcp::acceptor& acceptor, boost::asio::signal_set& signals) {
  const csp::wait_group connections;
  const auto interrupted = signals.async_wait(csp::use_chan(signals));
  while (auto socket = accept_until(acceptor, interrupted)) {
    go [&shared, socket = std::move(*socket), member = connections.enter()] {
      converse(shared, socket);
    };
  }
  acceptor.close();
  csp::close(shared.stopping);
  connections.wait();
}

int main(int argc, char** argv) try {
  const auto port = argc == 2 || argc == 3 ? parse_number(argv[1]) : std::nullopt;
  const auto idle_seconds = argc == 3 ? parse_number(argv[2]) : 30;
  if (!port || !idle_seconds || *idle_seconds == 0) {
    std::cerr << "usage: http_server PORT [IDLE_SECONDS]\n";
    return 2;
  }
  const server shared{std::chrono::seconds(*idle_seconds)};
  boost::asio::signal_set signals(csp::io_context(), SIGINT, SIGTERM);
  tcp::acceptor acceptor = listen_on_loopback(*port);
  // These blocks do little but I/O, so they are fastest on the I/O thread itself.
  <!! csp::io_scheduler().go([&] { serve(shared, acceptor, signals); });
  std::cout << "stopped\n";
} catch (const std::exception& error) {
  std::cerr << "http_server: " << error.what() << '\n';
  return 1;
}
