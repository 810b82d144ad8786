"""A project with each operator, in sources and in headers that are included indirectly."""

FILES = {
    "include/deep/next.hpp": """\
        #pragma once
        #include <csp/csp.hpp>
        struct parcel {
          int weight = 0;
        };
        inline auto next_parcel(csp::chan<parcel> belt) { return *<! belt; }
        inline int weigh(csp::chan<parcel> belt) { return (<! belt)->weight; }
        """,
    "include/all.hpp": """\
        #pragma once
        #include "deep/next.hpp"  // IWYU pragma: export
        void load(csp::chan<parcel> belt, int count);
        """,
    # Outside the workspace: only the compile commands lead here.
    "../library/signal.hpp": """\
        #pragma once
        #include <csp/csp.hpp>
        inline auto announce(csp::chan<bool> done) { return done >! true; }
        """,
    "src/load.cpp": """\
        #include "all.hpp"
        void load(csp::chan<parcel> belt, int count) {
          go {
            for (int i = 0; i < count; ++i) belt >! parcel{i};
            parcel last;
            if (belt >! last) last.weight = 1;
          };
        }
        """,
    "src/no operators.cpp": """\
        #include "all.hpp"
        int peek(csp::chan<parcel> belt) { return next_parcel(belt).weight; }
        """,
    "src/main.cpp": """\
        #include <signal.hpp>

        #include "all.hpp"

        struct dock {
          csp::chan<parcel> belt;
          auto start() {
            return go { return *<! belt; };
          }
        };

        int main() {
          csp::chan<parcel> belt;
          csp::chan<bool> done;
          belt = csp::chan<parcel>(2 * 3);

          go load(belt, 3);
          auto total = go { /* é😀 */ return (<! belt)->weight + weigh(belt); };
          go [done] { announce(done); };
          if (belt >!! {4}) <!! done;
          auto first = alts!!(total, done);
          return first.index() == 0 ? *<!! total : 0;
        }
        """,
    "src/route.cpp": """\
        #include <csp/csp.hpp>
        struct crate {
          int size = 0;
        };
        int route(csp::chan<crate> inbox, csp::chan<int> sizes) {
          alt!(priority) {
            case (auto arrival = <! inbox) {
              return arrival->size;
            }
            case (bool sent = sizes >! 1) {
              return sent ? 1 : 0;
            }
            default {
              return -1;
            }
          }
        }
        """,
    "src/plain.c": "int differs(int a, int b) { return a >!b; }\n",
    ".clang-format": "BasedOnStyle: Google\nColumnLimit: 100\n",
}
