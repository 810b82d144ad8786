// Small operations, each repeated by a block on every core, and a flood through an unbounded
// channel. The checksum is the number of repetitions that gave the right answer.
#include <csp/extra_buffers.hpp>
#include <csp/sync.hpp>
#include <vector>

#include "measure.hpp"

using bench::i64;

namespace {

i64 join(const csp::task<i64>& block) { return csp::take_blocking(block).value(); }

// Shares `total` repetitions among the workers. `repeat(count)` makes one block's.
template <class Repeat>
i64 on_every_core(i64 total, Repeat repeat) {
  const i64 cores = csp::current_settings().workers;
  std::vector<csp::task<i64>> blocks;
  blocks.reserve(static_cast<std::size_t>(cores));
  for (i64 i = 0; i < cores; ++i) blocks.push_back(csp::go(repeat, (total + i) / cores));
  i64 right = 0;
  for (const auto& block : blocks) right += join(block);
  return right;
}

i64 group_idle(i64 total) {
  return on_every_core(total, [group = csp::wait_group()](i64 count) {
    for (i64 i = 0; i < count; ++i) group.wait();
    return count;
  });
}

i64 group_own(i64 total) {
  return on_every_core(total, [](i64 count) {
    const csp::wait_group group;
    for (i64 i = 0; i < count; ++i) {
      group.add();
      group.done();
      group.wait();
    }
    return count;
  });
}

i64 group_shared(i64 total) {
  return on_every_core(total, [group = csp::wait_group()](i64 count) {
    for (i64 i = 0; i < count; ++i) {
      group.add();
      group.done();
    }
    return count;
  });
}

i64 poll_empty(i64 total) {
  return on_every_core(total, [empty = csp::chan<i64>()](i64 count) {
    i64 right = 0;
    for (i64 i = 0; i < count; ++i) right += csp::poll(empty) ? 0 : 1;
    return right;
  });
}

i64 take_default(i64 total) {
  return on_every_core(total, [empty = csp::chan<i64>()](i64 count) {
    i64 right = 0;
    for (i64 i = 0; i < count; ++i) {
      alt! {
        case (<! empty) {
        }
        default {
          ++right;
        }
      }
    }
    return right;
  });
}

i64 put_default(i64 total) {
  return on_every_core(total, [unread = csp::chan<i64>()](i64 count) {
    i64 right = 0;
    for (i64 i = 0; i < count; ++i) {
      alt! {
        case (unread >! i) {
        }
        default {
          ++right;
        }
      }
    }
    return right;
  });
}

i64 take_closed(i64 total) {
  const csp::chan<i64> closed;
  csp::close(closed);
  return on_every_core(total, [closed](i64 count) {
    i64 right = 0;
    for (i64 i = 0; i < count; ++i) right += csp::take(closed) ? 0 : 1;
    return right;
  });
}

i64 mutex_own(i64 total) {
  return on_every_core(total, [](i64 count) {
    const csp::mutex lock;
    for (i64 i = 0; i < count; ++i) {
      lock.lock();
      lock.unlock();
    }
    return count;
  });
}

i64 unbounded(i64 total) {
  const csp::chan<i64> values{csp::unbounded<i64>{}};
  csp::go([=] {
    for (i64 i = 0; i < total; ++i) csp::put(values, i);
  });
  return join(csp::go([=] {
    i64 right = 0;
    for (i64 i = 0; i < total; ++i) right += csp::take(values) == i ? 1 : 0;
    return right;
  }));
}

}  // namespace

int main(int argc, char** argv) {
  return bench::run(argc, argv,
                    {{"group_idle", group_idle},
                     {"group_own", group_own},
                     {"group_shared", group_shared},
                     {"poll_empty", poll_empty},
                     {"take_default", take_default},
                     {"put_default", put_default},
                     {"take_closed", take_closed},
                     {"mutex_own", mutex_own},
                     {"unbounded", unbounded}});
}
