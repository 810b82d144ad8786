// Real sockets on loopback. The tests wait for events, never for time to pass.
#include <csp/asio.hpp>

#include <array>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ip/udp.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/strand.hpp>
#include <boost/asio/write.hpp>
#include <csignal>
#include <memory>
#include <mutex>
#include <thread>

#include "support.hpp"

namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using asio::ip::udp;

template <class Test>
void in_a_block(const Test& test) {
  csp::take_blocking(csp::go([&] { test(); }));
}

struct connection {
  tcp::socket near;
  tcp::socket far;
};

connection connect_pair(const tcp::socket::executor_type& executor) {
  tcp::acceptor acceptor(executor, {asio::ip::address_v4::loopback(), 0});
  tcp::socket near(executor);
  const tcp::endpoint address = acceptor.local_endpoint();
  const auto accepting = acceptor.async_accept(csp::use_chan(acceptor));
  CHECK_FALSE(*csp::take(near.async_connect(address, csp::use_chan(near))));
  auto accepted = *csp::take(accepting);
  CHECK_FALSE(accepted.error);
  return {std::move(near), std::move(accepted.value)};
}

connection connect_pair() { return connect_pair(csp::io_context().get_executor()); }

void send_text(tcp::socket& socket, const std::string& text) {
  const auto sent =
      *csp::take(asio::async_write(socket, asio::buffer(text), csp::use_chan(socket)));
  CHECK(sent.value == text.size());
}

std::string receive_text(tcp::socket& socket, std::size_t size) {
  std::string text(size, '\0');
  const auto got = *csp::take(asio::async_read(socket, asio::buffer(text), csp::use_chan(socket)));
  return text.substr(0, got.value);
}

// Returns once the default context has started everything given to it so far.
void flush_io() { csp::take(asio::post(csp::io_context(), csp::use_chan(csp::io_context()))); }

// A megabyte each way at once, which is more than the sockets buffer.
void exchange_bulk(connection& link) {
  std::string bulk(1U << 20U, '\0');
  for (std::size_t i = 0; i < bulk.size(); ++i) bulk[i] = static_cast<char>(i % 251);
  const auto outward = csp::go([&] { send_text(link.near, bulk); });
  const auto echo = csp::go([&] {
    for (int part = 0; part < 16; ++part) send_text(link.far, receive_text(link.far, 1U << 16U));
  });
  const bool is_intact = receive_text(link.near, bulk.size()) == bulk;
  CHECK(is_intact);
  csp::take(outward);
  csp::take(echo);
}

}  // namespace

TEST_CASE("two blocks read and write one TCP socket at once, and see its end") {
  in_a_block([] {
    connection link = connect_pair();
    exchange_bulk(link);
    link.far.close();
    std::array<char, 4> buffer{};
    const auto reading = link.near.async_read_some(asio::buffer(buffer), csp::use_chan(link.near));
    CHECK(csp::take(reading)->error == asio::error::eof);
    CHECK_FALSE(csp::take(reading));
  });
}

TEST_CASE("a UDP datagram arrives with its sender") {
  in_a_block([] {
    const udp::endpoint anywhere(asio::ip::address_v4::loopback(), 0);
    udp::socket from(csp::io_context(), anywhere);
    udp::socket to(csp::io_context(), anywhere);
    const udp::endpoint address = to.local_endpoint();
    std::array<char, 16> buffer{};
    udp::endpoint sender;
    const auto receiving = to.async_receive_from(asio::buffer(buffer), sender, csp::use_chan(to));
    csp::take(from.async_send_to(asio::buffer("ping", 4), address, csp::use_chan(from)));
    const std::size_t size = csp::take(receiving)->value;
    CHECK(std::string(buffer.data(), size) == "ping");
    CHECK(sender == from.local_endpoint());
  });
}

TEST_CASE("a signal is an arm of alts, also on a plain thread") {
  asio::signal_set signals(csp::io_context(), SIGUSR2);
  asio::steady_timer timer(csp::io_context(), 1h);
  const auto arrival = signals.async_wait(csp::use_chan(signals));
  CHECK(std::raise(SIGUSR2) == 0);
  const auto outcome = csp::alts_blocking(arrival, timer.async_wait(csp::use_chan(timer)));
  CHECK(std::get<0>(outcome)->value == SIGUSR2);
}

TEST_CASE("a read that loses an alts goes on, and loses no bytes") {
  in_a_block([] {
    connection link = connect_pair();
    std::string text(6, '\0');
    const auto reading = asio::async_read(link.near, asio::buffer(text), csp::use_chan(link.near));
    send_text(link.far, "abc");
    CHECK(csp::alts(reading, csp::timeout(10ms)).index() == 1);
    send_text(link.far, "def");
    CHECK(csp::take(reading)->value == 6);
    CHECK(text == "abcdef");
  });
}

TEST_CASE("cancelling a block stops its read before the buffer is freed") {
  in_a_block([] {
    connection link = connect_pair();
    const csp::chan<csp::unit> started;
    const auto reader = csp::go([&] {
      std::vector<char> buffer(64);
      const auto reading =
          link.near.async_read_some(asio::buffer(buffer), csp::use_chan(link.near));
      flush_io();
      csp::close(started);
      csp::take(reading);
    });
    csp::take(started);
    reader.cancel();
    CHECK(fate(reader) == "cancelled");
    send_text(link.far, "later");
    CHECK(receive_text(link.near, 5) == "later");
  });
}

TEST_CASE("reads that are cancelled while bytes arrive account for every byte") {
  in_a_block([] {
    connection link = connect_pair();
    link.far.set_option(tcp::no_delay(true));
    std::string sent;
    const auto writer = csp::go([&] {
      for (int i = 0; i < 1000; ++i) {
        const std::string piece = std::to_string(i) + ' ';
        sent += piece;
        send_text(link.far, piece);
      }
      link.far.close();
    });
    std::string received;
    for (int round = 0;; ++round) {
      std::vector<char> buffer(50);
      auto reading = asio::async_read(link.near, asio::buffer(buffer), csp::use_chan(link.near));
      for (int i = 0; i < round % 3; ++i) flush_io();
      const auto outcome = reading.cancel();
      if (!outcome) continue;
      received.append(buffer.data(), outcome->value);
      if (outcome->error && outcome->error != asio::error::operation_aborted) break;
    }
    csp::take(writer);
    CHECK(received == sent);
  });
}

TEST_CASE("a block on the I/O scheduler may wait for I/O under a standard lock") {
  std::mutex lock;
  int finished = 0;
  const auto wait_under_lock = [&] {
    const std::lock_guard held(lock);
    const int before = finished;
    asio::steady_timer timer(csp::io_context(), 0ms);
    csp::take(timer.async_wait(csp::use_chan(timer)));
    finished = before + 1;
  };
  const auto first = csp::io_scheduler().go(wait_under_lock);
  csp::take_blocking(csp::io_scheduler().go(wait_under_lock));
  csp::take_blocking(first);
  CHECK(finished == 2);
}

TEST_CASE("blocks on the I/O scheduler run on the context's thread, and can cancel there") {
  csp::take_blocking(csp::io_scheduler().go([] {
    connection link = connect_pair();
    exchange_bulk(link);
    int on_io_thread = 0;
    std::vector<csp::task<void>> waiters(50);
    for (auto& waiter : waiters) {
      waiter = csp::go([&] {
        asio::steady_timer timer(csp::io_context(), 1h);
        auto waiting = timer.async_wait(csp::use_chan(timer));
        flush_io();
        CHECK(waiting.cancel().value() == asio::error::operation_aborted);
        if (csp::io_context().get_executor().running_in_this_thread()) ++on_io_thread;
      });
    }
    for (const auto& waiter : waiters) csp::take(waiter);
    CHECK(on_io_thread == 50);
  }));
}

TEST_CASE("operations run on the user's own context, with two threads and a strand") {
  asio::io_context context;
  auto work = asio::make_work_guard(context);
  std::thread first([&] { context.run(); });
  std::thread second([&] { context.run(); });
  in_a_block([&] {
    connection link = connect_pair(asio::make_strand(context));
    exchange_bulk(link);
    asio::steady_timer timer(link.near.get_executor(), 1h);
    CHECK(csp::alts(timer.async_wait(csp::use_chan(timer)), csp::timeout(10ms)).index() == 1);
  });
  work.reset();
  first.join();
  second.join();
}

TEST_CASE("an operation can be dropped before its context runs, or on the context's own thread") {
  asio::io_context context;
  asio::steady_timer timer(context, 1h);
  CHECK_FALSE(timer.async_wait(csp::use_chan(timer)).cancel());

  auto waiting = timer.async_wait(csp::use_chan(timer));
  std::optional<boost::system::error_code> outcome;
  asio::post(context, [&] { outcome = waiting.cancel(); });
  context.run();
  CHECK(outcome.value() == asio::error::operation_aborted);
}

TEST_CASE("destroying a context fails the operations that it never ran") {
  auto context = std::make_unique<asio::io_context>();
  const auto posted = asio::post(*context, csp::use_chan(*context));
  context.reset();
  CHECK_THROWS_AS(csp::take_blocking(posted), boost::system::system_error);
}

TEST_CASE("an operation on a strand can be dropped from the I/O scheduler") {
  const tcp::socket::executor_type erased = csp::io_context().get_executor();
  for (const auto& strand : {tcp::socket::executor_type(asio::make_strand(csp::io_context())),
                             tcp::socket::executor_type(asio::make_strand(erased))}) {
    csp::take_blocking(csp::io_scheduler().go([&] {
      connection link = connect_pair(strand);
      std::array<char, 8> data{};
      {
        const auto reading =
            link.near.async_read_some(asio::buffer(data), csp::use_chan(link.near));
        flush_io();
      }
      send_text(link.far, "later");
      CHECK(receive_text(link.near, 5) == "later");
    }));
  }
}

TEST_CASE("what a plain handler throws during a cancel comes out of the context's own run") {
  asio::io_context context;
  asio::steady_timer timer(context, 1h);
  auto waiting = timer.async_wait(csp::use_chan(timer));
  std::optional<boost::system::error_code> outcome;
  asio::post(context, [&] {
    asio::post(context, [] { throw std::runtime_error("plain"); });
    outcome = waiting.cancel();
  });
  CHECK_THROWS_WITH(context.run(), "plain");
  CHECK(outcome.value() == asio::error::operation_aborted);
}

namespace {

// As some of Beast's do, it takes a view and copies the text as it starts.
template <class Token>
auto async_copy(asio::steady_timer& timer, std::string_view text, Token token) {
  const auto start = [&timer](auto handler, std::string_view view) {
    asio::post(timer.get_executor(), [handler = std::move(handler),
                                      copy = std::string(view)]() mutable { handler(copy); });
  };
  return asio::async_initiate<Token, void(std::string)>(start, token, text);
}

}  // namespace

TEST_CASE("an operation has copied its inputs when the call returns") {
  const auto test = [](const asio::steady_timer::executor_type& executor) {
    asio::steady_timer timer(executor);
    for (int round = 0; round < 50; ++round) {
      std::string text = "as it was";
      const auto copying = async_copy(timer, text, csp::use_chan(timer));
      text.assign(text.size(), '?');
      CHECK(csp::take(copying) == "as it was");
    }
  };
  for (const csp::scheduler& where : {csp::scheduler::default_pool(), csp::io_scheduler()}) {
    csp::take_blocking(where.go([&] {
      test(csp::io_context().get_executor());
      test(asio::make_strand(csp::io_context()));
    }));
  }
}

TEST_CASE("such an operation can still be made before its context runs") {
  asio::io_context context;
  asio::steady_timer timer(context);
  const auto first = async_copy(timer, "first", csp::use_chan(timer));
  const auto second = async_copy(timer, "second", csp::use_chan(timer));
  context.run();
  CHECK((csp::poll(first) == "first" && csp::poll(second) == "second"));
}

#if CSP_DETAIL_HAS_CANCELLATION_SLOTS
TEST_CASE("cancelling a read spares the socket's write, and stops it although data keeps coming") {
  in_a_block([] {
    connection link = connect_pair();
    const std::string bulk(16U << 20U, 'x');
    const auto writing = asio::async_write(link.near, asio::buffer(bulk), csp::use_chan(link.near));
    const auto flood = asio::async_write(link.far, asio::buffer(bulk), csp::use_chan(link.far));
    std::string room(bulk.size(), '\0');
    const auto bytewise = [](auto error, std::size_t /*count*/) -> std::size_t {
      return error ? 0 : 1;
    };
    auto reading =
        asio::async_read(link.near, asio::buffer(room), bytewise, csp::use_chan(link.near));
    flush_io();
    CHECK(reading.cancel().value().error == asio::error::operation_aborted);
    CHECK(receive_text(link.far, bulk.size()).size() == bulk.size());
    CHECK_FALSE(csp::take(writing)->error);
  });
}
#endif
