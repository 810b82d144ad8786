// C++20 coroutines over Asio's channels, on one thread. The channels came with Boost 1.78.
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/experimental/channel.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <deque>
#include <utility>

#include "../measure.hpp"

namespace {

namespace asio = boost::asio;
using asio::use_awaitable;
using bench::i64;
using channel = asio::experimental::channel<void(boost::system::error_code, i64)>;

asio::awaitable<void> produce(channel& out, i64 first, i64 count) {
  for (i64 i = first; i < first + count; ++i) co_await out.async_send({}, i, use_awaitable);
}

asio::awaitable<void> consume(channel& in, i64 count, i64& total) {
  for (i64 i = 0; i < count; ++i) {
    const i64 value = co_await in.async_receive(use_awaitable);
    total += value;
  }
}

asio::awaitable<void> increment(channel& in, channel& out, i64 count) {
  for (i64 i = 0; i < count; ++i) {
    const i64 value = co_await in.async_receive(use_awaitable);
    co_await out.async_send({}, value + 1, use_awaitable);
  }
}

asio::awaitable<void> circulate(channel& out, channel& in, i64 laps, i64& token, i64& sum) {
  for (i64 lap = 0; lap < laps; ++lap) {
    co_await out.async_send({}, token, use_awaitable);
    token = co_await in.async_receive(use_awaitable);
    sum += token;
  }
}

// Gives the last token and the sum of all that came back.
std::pair<i64, i64> run_ring(i64 blocks, i64 laps) {
  asio::io_context context(1);
  std::deque<channel> links;
  links.emplace_back(context);
  for (i64 i = 0; i < blocks; ++i) {
    channel& in = links.back();
    asio::co_spawn(context, increment(in, links.emplace_back(context), laps), asio::detached);
  }
  i64 token = 0;
  i64 sum = 0;
  asio::co_spawn(context, circulate(links.front(), links.back(), laps, token, sum), asio::detached);
  context.run();
  return {token, sum};
}

i64 through_one_buffer(i64 pairs, i64 messages) {
  asio::io_context context(1);
  channel values(context, 128);
  const i64 share = messages / pairs;
  i64 total = 0;
  for (i64 i = 0; i < pairs; ++i) {
    asio::co_spawn(context, produce(values, i * share, share), asio::detached);
    asio::co_spawn(context, consume(values, share, total), asio::detached);
  }
  context.run();
  return total;
}

i64 pingpong(i64 trips) { return run_ring(1, trips).second; }
i64 ring(i64 laps) { return run_ring(bench::ring_blocks, laps).first; }
i64 spsc(i64 messages) { return through_one_buffer(1, messages); }
i64 mpmc(i64 messages) { return through_one_buffer(4, messages); }

}  // namespace

int main(int argc, char** argv) {
  return bench::run(argc, argv,
                    {{"pingpong", pingpong}, {"ring", ring}, {"spsc", spsc}, {"mpmc", mpmc}});
}
