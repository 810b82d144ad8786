"""cspc's own errors, warnings and explanations."""

import re

from snippets import SnippetCase


class Diagnostics(SnippetCase):
    def test_parks_and_blocking_forms_in_the_wrong_place(self):
        said = self.check("""
            csp::chan<int> c;
            auto early = <! c;  // error: at namespace scope
            int helper() { return *<! c + *<!! c; }
            int main() {
              c >! helper();  // error: use the blocking form '>!!'
              alts!(c, c);  // error: 'alts!!'
              csp::take(c);  // error: 'take_blocking'
              csp::thread([] { csp::yield(); });  // error: in the body of 'csp::thread'
              go {
                helper();
                <!! c;  // error: use the parking form '<!'
                csp::put_blocking(c, 1);  // error: 'put'
              };
            }
            """)
        self.assertRegex(said, r"\|     \^~\n +\|     >!!\n")

    def test_an_operand_that_is_no_channel(self):
        said = self.check("""
            #include <bitset>
            template <class T> bool is_set(T bits) { return (<! bits).any(); }  // error: not a channel
            bool f(int a, int b) { return a >!b; }  // error: of type 'int' is not a channel
            bool g() { return is_set(std::bitset<1>()); }
            """)
        self.assertIn("put a space after '>'", said)
        self.check("void f(csp::sender<int> s) { <! s; }  // error: that can be taken from\n")

    def test_copying_a_move_only_variable(self):
        self.check("""
            #include <memory>
            void f(int other, std::unique_ptr<int> owned) {
              go { return other + *owned; };  // error: go [=, owned = std::move(owned)]
            }
            """)

    def test_a_put_arm_that_outlives_its_value(self):
        self.check("""
            #include <string>
            using text = std::string;
            auto made(csp::chan<text> c, text own) {
              return csp::put_op(c, std::move(own));  // error: csp::put_arm<T>
            }
            auto lent(csp::chan<text> c, text& other) { return csp::put_op(c, std::move(other)); }
            csp::put_arm<text> owned(csp::chan<text> c) { return csp::put_op(c, text("a")); }
            void f(csp::chan<text> c, csp::chan<int> numbers, text own) {
              auto dangling = csp::put_op(c, text("a"));  // error: csp::put_arm<T>
              const csp::put_arm<text>& bound = csp::put_op(c, text("a"));  // error: ends before
              csp::put_arm<text> owning = csp::put_op(c, text("a"));
              auto converted = csp::put_op(c, "a");
              auto small = csp::put_op(numbers, 1);
              auto in_time = csp::put_op(c, std::move(own));
            }
            """)

    def test_what_cannot_be_lowered(self):
        self.check("""
            #include <alloca.h>
            void f(int n) {
              go {
                char sized[n];  // error: go_stackful
                csp::yield();
              };
              go {
                void* raw = alloca(n);  // error: go_stackful
                csp::yield();
              };
              go {
                { char before_the_park[n]; }
                csp::yield();
              };
              csp::go_stackful([n] { char sized[n]; csp::yield(); });
            }
            """)

    def test_warnings(self):
        self.check("""
            void f(int local, int& outer) {
              go [&local] { ++local; };  // NOLINT(csp-detached-reference)
              go [&local] { ++local; };  // warning: [-Wcsp-detached-reference]
              go [&outer] { ++outer; };
              auto awaited = go [&local] { ++local; };
            }
            """)

    def test_strict_names_the_chain_of_calls(self):
        self.check("""
            #include <algorithm>
            int inner() { csp::yield(); return 0; }
            CSP_PARKS void elsewhere(...);
            void unknown();
            struct base { virtual void run() { inner(); } };
            struct waits { ~waits() { inner(); } };
            void f(int* values, base* object) {
              base made;
              go {
                std::generate(values, values + 1, [] { return inner(); });  // error: -> 'inner' (in.cpp:4
                elsewhere();  // error: a function with '...'
                object->run();
                waits local;  // error: the destructor of 'local'
                std::sort(values, values + 1);
                unknown();
              };
            }
            """, "--strict")

    def test_only_what_survives_a_park_takes_frame_space(self):
        said = self.run_cspc("""
            void use(const void*);
            void f(int n) {
              go {
                long dead[1000] = {};
                dead[n] = 1;
                const long kept = dead[0];
                { char first[1000]; use(first); csp::yield(); }
                { char second[1000]; use(second); csp::yield(); }
                char after[5000];
                use(after);
                return kept;
              };
            }
            """, "--explain", status=0)
        explanation = said.stdout + said.stderr
        self.assertIn("frame locals: kept, first, second\n", explanation)
        states, size = re.search(r"(\d+) states, frame size (\d+) bytes", explanation).groups()
        self.assertEqual(states, "3")
        self.assertIn(int(size), range(1008, 1100))

    def test_code_that_cannot_park_is_left_as_it_is(self):
        plain = "int plain(int n) { return n > 1 ? n * plain(n - 1) : 1; }  // a comment\n"
        self.run_cspc(plain + "void f() { go { csp::yield(); return plain(3); }; }\n", status=0)
        output = self.read("out.cpp")
        self.assertIn(plain, output)
        self.assertNotIn("plain_csp_", output)
