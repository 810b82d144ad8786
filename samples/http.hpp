// An HTTP/1.1 server, whose messages Boost.Beast reads and writes straight on csp's sockets.
#ifndef SAMPLES_HTTP_HPP
#define SAMPLES_HTTP_HPP

#include "listen.hpp"

#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http.hpp>

namespace http = boost::beast::http;
using request = http::request<http::string_body>;
using response = http::response<http::string_body>;

inline response plain_text(http::status status, const std::string& body) {
  response answer(status, 11, body);
  answer.set(http::field::content_type, "text/plain");
  if (status == http::status::method_not_allowed) answer.set(http::field::allow, "GET");
  answer.prepare_payload();
  return answer;
}

// It waits here, where the park is lowered, and not in Beast, so an idle client holds no stack.
inline bool request_begins(const csp::net::socket& socket, boost::beast::flat_buffer& unread) {
  try {
    if (unread.size() == 0) unread.commit(socket.read(unread.prepare(512).data(), 512));
    return unread.size() != 0;
  } catch (const csp::cancelled&) {
    return csp::poll(csp::readable(socket.fd())).has_value();
  }
}

// Gives false if the connection must end.
template <class Get>
bool answer_one(const csp::net::socket& socket, boost::beast::flat_buffer& unread,
                std::chrono::seconds patience, const Get& get) {
  http::request_parser<http::string_body> parser;
  const request& question = parser.get();
  boost::system::error_code error;
  csp::with_timeout(patience, [&] {
    http::read_header(socket, unread, parser, error);
    if (error || parser.is_done()) return;
    if (question.version() > 10 && question.count(http::field::expect) != 0)
      http::write(socket, response(http::status::continue_, 11), error);
    http::read(socket, unread, parser, error);
  });
  const auto refusal = error == http::error::body_limit ? http::status::payload_too_large
                       : error                          ? http::status::bad_request
                                                        : http::status::method_not_allowed;
  response answer =
      !error && question.method() == http::verb::get ? get(question) : plain_text(refusal, "");
  answer.version(question.version());
  answer.keep_alive(!error && question.keep_alive() && !csp::cancellation_requested());
  csp::with_timeout(patience, [&] { http::write(socket, answer, error); });
  return answer.keep_alive() && !error;
}

// Answers each GET with get(request). A client has `patience` to start a request, to finish it and
// to take the answer. A stop closes the idle connections, and lets the others finish a request.
template <class Get>
void serve_http(std::uint16_t port, std::chrono::seconds patience, const Get& get) {
  serve(port, [&](const csp::net::socket& socket) {
    boost::beast::flat_buffer unread(16384);  // This bounds a chunk's header, which Beast does not.
    while (csp::with_timeout(patience, [&] { return request_begins(socket, unread); })) {
      const csp::cancellation_shield in_progress;
      if (answer_one(socket, unread, patience, get)) continue;
      socket.shutdown_write();  // A close with input unread is a reset, which can lose the answer.
      return csp::with_timeout(5s, [&] {
        for (std::string rest(4096, '\0'); socket.read(rest.data(), rest.size()) != 0;) continue;
      });
    }
  });
}

#endif
