// Sockets and TLS streams as the streams of Beast and Asio.

#include "support.hpp"  // first, since no header of csp's may need Boost's to precede it

#include <boost/asio/read.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http.hpp>

namespace {

namespace http = boost::beast::http;

template <class Stream>
void exchange_messages(const Stream& client, const Stream& server) {
  const std::string body = numbered_text(900'000);
  const auto serving = csp::go([&] {
    boost::beast::flat_buffer unread;
    http::request<http::string_body> question;
    http::read(server, unread, question);
    http::response<http::string_body> answer(http::status::ok, 11, question.body());
    answer.chunked(true);
    http::write(server, answer);
    server.close();
  });
  http::request<http::string_body> question(http::verb::post, "/", 11, body);
  question.prepare_payload();
  http::write(client, question);
  boost::beast::flat_buffer unread;
  http::response<http::string_body> answer;
  http::read(client, unread, answer);
  CHECK((answer.body() == body));
  csp::take(serving);

  boost::system::error_code error;
  http::read(client, unread, answer, error);
  CHECK(error == http::error::end_of_stream);
}

}  // namespace

TEST_CASE("Beast reads and writes HTTP over a socket and over TLS") {
  in_a_block([] {
    const connection plain = connect_pair();
    exchange_messages(plain.near, plain.far);
    const secure_connection secure = secure_pair();
    exchange_messages(secure.client, secure.server);
  });
}

TEST_CASE("Asio's algorithms see a reset as their own error, a cut as no end, and a deadline") {
  in_a_block([] {
    char data[4];
    boost::system::error_code error;
    const connection plain = connect_pair();
    CHECK(times_out(1ms, [&] { boost::asio::read(plain.near, boost::asio::buffer(data), error); }));
    reset(plain.far);
    boost::asio::read(plain.near, boost::asio::buffer(data), error);
    CHECK(error == boost::asio::error::connection_reset);

    const secure_connection secure = secure_pair();
    shutdown(secure.server.fd(), SHUT_RDWR);
    boost::asio::read(secure.client, boost::asio::buffer(data), error);
    CHECK(error.message() == "the stream was cut short");
  });
}
