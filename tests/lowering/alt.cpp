// `alt!` and `csp::alt`.
#include <chrono>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "lowering/support.hpp"

namespace {

using namespace std::chrono_literals;

template <class T>
csp::chan<T> holding(T value) {
  csp::chan<T> channel(1);
  csp::offer(channel, std::move(value));
  return channel;
}

csp::chan<int> idle(int id) {
  noted(id);
  return csp::chan<int>::never();
}

/// Its channel is gone once the full-expression has ended.
struct lender {
  noisy tag;
  csp::chan<int> channel;

  [[nodiscard]] const csp::chan<int>& lent() const { return channel; }
};

template <class T>
T first_of(csp::chan<T> left, csp::chan<T> right) {
  alt! {
    case (auto value = <! left) {
      return *value;
    }
    case (auto value = <! right) {
      return *value;
    }
  }
}

#define POLL_INTO(name, channel) \
  alt! {                   \
    case (name = <! channel) {   \
    }                            \
    default {                   \
      note("none");              \
    }                            \
  }

struct doubler {
  int operator()(std::optional<int> value) const { return *value * 2; }
};

}  // namespace

TEST_CASE("the arms of alt! are evaluated once, from the top, and one clause runs") {
  CHECK(trace_of(go {
          alt! {
            case (<! idle(1)) {
              note("first");
            }
            case (csp::chan<int>() >! noted(2)) {
              note("second");
            }
            case (auto value = <! later(parked(4))) {
              note("took " + std::to_string(*value));
              parked(*value + 2);
            }
            case (<! idle(5)) {
              note("last");
            }
          }
          note("after");
        }) == "1 2 @4 5 took 4 @6 after");
}

TEST_CASE("the temporaries of the arms last until the wait ends, and no longer") {
  CHECK(trace_of(go {
          alt! {
            case (<! lender{1, csp::chan<int>()}.lent()) {
              note("first");
            }
            case (const auto value = <! lender{2, later(7)}.lent()) {
              parked(*value);
            }
          }
        }) == "+1 +2 -2 -1 @7");
}

TEST_CASE("a put that loses leaves its value, and one that is refused says so") {
  CHECK(trace_of(go {
          const csp::chan<std::unique_ptr<int>> out;
          auto owned = std::make_unique<int>(1);
          alt! {
            case (out >! std::move(owned)) {
              note("put");
            }
            default {
              noted(*owned);  // NOLINT(bugprone-use-after-move)
            }
          }
          const auto taker = go { noted(**<! out + 1); };
          alt! {
            case (const bool accepted = out >! std::move(owned)) {
              note(accepted && owned == nullptr ? "moved" : "kept");  // NOLINT(*-after-move)
            }
          }
          <! taker;
          csp::close(out);
          alt! {
            case (const bool accepted = out >! nullptr) {
              note(accepted ? "accepted" : "closed");
            }
          }
        }) == "1 2 moved closed");
}

TEST_CASE("break, continue and return pass through alt! as through an if") {
  CHECK(trace_of(go {
          const csp::chan<int> numbers;
          go {
            for (const int i : {1, 2, 3}) numbers >! i;
          };
          for (;;) {
            alt! {
              case (auto number = <! numbers) {
                const noisy local(*number);
                if (*number == 1) continue;
                if (parked(*number) == 3) break;
              }
              case (<! csp::timeout(1h)) {
                return;
              }
            }
            note("end");
          }
          noted(first_of(idle(4), later(5)));
        }) == "+1 -1 +2 @2 -2 end +3 @3 -3 4 5");
}

TEST_CASE("alt! picks among the ready arms, and alt!(priority) the first") {
  const auto winners = result_of(go {
    std::set<std::string> seen;
    for (int round = 0; round < 200; ++round) {
      alt! {
        case (<! holding(1)) {
          seen.insert("a");
        }
        case (<! holding(2)) {
          seen.insert("b");
        }
        default {
          seen.insert("default");
        }
      }
      alt!(priority) {
        case (<! holding(1)) {
          seen.insert("first");
        }
        case (<! holding(2)) {
          seen.insert("second");
        }
      }
    }
    return seen;
  });
  CHECK(winners == std::set<std::string>{"a", "b", "first"});
}

TEST_CASE("alt! nests in a body, an arm, a macro and an if, and takes from a range") {
  CHECK(trace_of(go {
          const std::vector<csp::chan<int>> all{csp::chan<int>(), later(1)};
          if (all.empty()) alt! {
              default {
                note("empty");
              }
            }
          else
            alt! {
              case (auto [index, value] = <! all) {
                noted(static_cast<int>(index) + *value);
                alt! {
                  case (auto inner = <! go {
                    alt! {
                      case (auto innermost = <! later(3)) {  // A comment ends here.
                        return *innermost;
                      }
                    }
                  }) {
                    noted(*inner);
                  }
                }
              }
            }
          std::optional<int> polled;
          POLL_INTO(polled, holding(4))
          POLL_INTO(polled, all[0])
          noted(*polled);
        }) == "2 3 none 4");
}

TEST_CASE("alt! keeps the numbers of lines, and throws what its winner would") {
  CHECK(trace_of(go {
          const int before = __LINE__;
          alt! {
            case (holding(std::string("a long text, so that the arm needs two lines")) >!
                  std::string("and so that it has to be moved")) {
            }
            default {
              noted(__LINE__ - before);
            }
          }
          alt! {
            case (<! go { throw std::runtime_error("planned"); }) {
              note("ran");
            }
          }
        }) == "6 threw planned");
}

TEST_CASE("alt!! blocks a plain thread") {
  int sum = 0;
  alt!! {
    case (auto value = <!! later(1)) {
      sum += *value;
    }
    case (csp::chan<int>() >!! 1) {
      sum = -1;
    }
  }
  alt!!(priority) {
    case (const bool accepted = csp::chan<int>(1) >!! 1) {
      sum += accepted ? 10 : 0;
    }
    case (<!! holding(1)) {
      sum = -1;
    }
  }
  CHECK(sum == 11);
}

TEST_CASE("csp::alt gives the result of the winner's handler, which may park") {
  CHECK(trace_of(go {
          const auto never = csp::chan<int>::never();
          int total = 1;
          noted(csp::alt(csp::on(never, [](std::optional<int>) { return -1; }),
                         csp::on(later(1), [&](auto value) { return parked(*value * total); }),
                         csp::on(csp::timeout(1h), [] { return parked(-1); })));
          noted(csp::alt(csp::on(later(2), doubler()),
                         csp::on(csp::put_op(never, 1), [](bool) { return -1; })));
          csp::alt_priority(csp::on(holding(1), [] { parked(5); }),
                            csp::on(holding(2), [] { note("second"); }));
          int& same = csp::alt(csp::on(csp::otherwise, [&]() -> int& { return total; }));
          same = 2;
          noted(total);
        }) == "@1 1 4 @5 2");
}

TEST_CASE("csp::alt_blocking leaves a losing value, and takes clauses that were kept") {
  const csp::chan<std::unique_ptr<int>> out;
  auto owned = std::make_unique<int>(1);
  const double result =
      csp::alt_priority_blocking(csp::on(csp::put_op(out, std::move(owned)), [] { return 1; }),
                                 csp::on(csp::otherwise, [](std::monostate) { return 2.5; }));
  CHECK(result == 2.5);
  CHECK(owned != nullptr);  // NOLINT(bugprone-use-after-move)

  const auto kept = csp::on(later(3), [](std::optional<int> value) { return *value; });
  CHECK(csp::alt_blocking(kept) == 3);
}
