// Boost.Fiber with its default scheduler, which runs on one thread.
#include <boost/fiber/buffered_channel.hpp>
#include <boost/fiber/fiber.hpp>
#include <boost/fiber/operations.hpp>
#include <boost/fiber/unbuffered_channel.hpp>

#include "blocking_workloads.hpp"

namespace {

namespace fibers = boost::fibers;
using bench::i64;

template <class Channel>
struct adapted : Channel {
  using Channel::Channel;
  void put(i64 value) { this->push(value); }
  bool take(i64& value) { return this->pop(value) == fibers::channel_op_status::success; }
};

struct fiber_peer {
  using handle = fibers::fiber;
  using unbuffered = adapted<fibers::unbuffered_channel<i64>>;
  using buffered = adapted<fibers::buffered_channel<i64>>;

  template <class F>
  static handle spawn(F body) {
    return handle(std::move(body));
  }
  static void yield() { boost::this_fiber::yield(); }
};

// Children are dispatched at once, which walks the tree depth first and keeps few stacks alive.
void skynet_node(fiber_peer::buffered& parent, i64 first, i64 leaves) {
  if (leaves == 1) {
    parent.put(first);
    return;
  }
  fiber_peer::buffered children(16);  // the capacity must be a power of two
  for (i64 i = 0; i < 10; ++i) {
    fibers::fiber(fibers::launch::dispatch, skynet_node, std::ref(children),
                  first + i * (leaves / 10), leaves / 10)
        .detach();
  }
  i64 sum = 0;
  for (i64 i = 0, part = 0; i < 10; ++i) {
    children.take(part);
    sum += part;
  }
  parent.put(sum);
}

i64 skynet(i64 leaves) {
  fiber_peer::buffered root(2);
  skynet_node(root, 0, leaves);
  i64 sum = 0;
  root.take(sum);
  return sum;
}

}  // namespace

int main(int argc, char** argv) {
  using shared = bench::blocking_workloads<fiber_peer>;
  return bench::run(argc, argv,
                    {{"pingpong", shared::pingpong},
                     {"ring", shared::ring},
                     {"spsc", shared::spsc},
                     {"mpmc", shared::mpmc},
                     {"skynet", skynet},
                     {"sieve", shared::sieve},
                     {"parked", shared::parked}});
}
