"""Each warning is given for its mistake, and not for the sound code beside it."""

from snippets import SnippetCase


class Warnings(SnippetCase):
    def test_a_missing_return(self):
        self.check("""
            enum class side { left, right };
            int helper(csp::chan<int> c) {
              if (auto n = <! c) return *n;
            }  // warning: this function can end without returning its value
            void f(csp::chan<int> c, side s) {
              go {
                if (auto n = <! c) return *n + helper(c);
              };  // warning: [-Wcsp-missing-return]
              go { for (;;) if (auto n = <! c) return *n; };
              go { if (<! c) return 1; throw 2; };
              go { switch (s) { case side::left: return *<! c; case side::right: return 0; } };
              go { alt! { case (<! c) { return 1; } default { return 2; } } };
            }
            """)

    def test_an_implicit_this(self):
        self.check("""
            #include <vector>
            void wait_for(csp::task<int>);
            std::vector<csp::task<int>> others;
            struct greeter {
              greeter() : kept(go { return count; }) {}
              auto returned() {
                return go { return count; };  // warning: 'go [=, count = count]'
              }
              auto named() {
                auto task = go { run(); };  // warning: not the object
                task.set_name("named");
                return task;
              }
              void run() {
                go { ++count; };  // warning: [-Wcsp-implicit-this]
                others.push_back(go { return count; });  // warning: [-Wcsp-implicit-this]
              }
              void sound(int local) {
                go { return local; };
                kept = go { return count; };
                all.push_back(go { return count; });
                go [this] { ++count; };
                go [count = count] { return count; };
                <! go { ++count; };
                wait_for(go { return count; });
                auto awaited = go { ++count; };
                std::vector<csp::task<int>> started;
                started.push_back(go { return count; });
                for (auto& each : started) <! each;
                alt! { case (<! awaited) {} }
              }
              int count = 0;
              csp::task<int> kept;
              std::vector<csp::task<int>> all;
            };
            """)

    def test_a_write_to_a_copy(self):
        self.check("""
            #include <map>
            #include <memory>
            #include <string>
            #include <vector>
            struct totals { int count; int* shared; };
            int step(int);
            void f(csp::chan<int> c, int n, totals t, std::vector<int> v, std::string s,
                   std::map<int, int> m, int* p, std::shared_ptr<int> owner) {
              go { for (int each : c) n += each; };  // warning: copy of 'n'
              go { for (int each : c) n = n + each; };  // warning: [-Wcsp-lost-write]
              go { c >! n; n = 0; };  // warning: 'go [=, &n]'
              go { t.count++; };  // warning: copy of 't'
              go { v.push_back(*<! c); };  // warning: copy of 'v'
              go [m] { m[1] = 2; };  // warning: copy of 'm'
              csp::go([=]() mutable { s += "text"; });  // warning: copy of 's'

              go { ++n; return n; };
              go { while (c >! n) ++n; };
              go { for (;;) n = step(n); };
              go { while (n--) csp::yield(); };
              go { again: c >! n; ++n; goto again; };
              go { int& alias = n; n = 1; return alias; };
              go { auto show = [&] { return n; }; n = 1; return show(); };
              go { *p = 1; p[1] = 2; *t.shared = 3; t.shared[1] = 4; };
              go { v.push_back(1); c >! int(v.size()); };
              go { c >! *owner; owner = nullptr; csp::yield(); };
              auto awaited = go [&n] { n = 1; };
            }
            """)

    def test_a_bool_taken_as_a_condition(self):
        self.check("""
            template <class T> void drain(csp::chan<T> c) { while (<! c) {} }
            bool f(csp::chan<bool> allowed, csp::task<bool> check, csp::chan<int> numbers) {
              if (<! allowed) {}  // warning: [-Wcsp-take-as-condition]
              while (!(<!! check)) {}  // warning: '.value_or(false)'
              go { return csp::poll(allowed) ? 1 : 0; };  // warning: '.has_value()'
              drain(allowed);
              if (auto answer = <! allowed) return *answer;
              if (*<! allowed || (<! allowed).has_value() || <! numbers) {}
              return static_cast<bool>(<! allowed) || (allowed >! true);
            }
            """)

    HIDDEN = """
        [[nodiscard]] int checked(int);
        void use(int);
        void f(csp::chan<int> c, int n) {
          go {
            int unused = 1;  // warning: [-Wunused-variable]
            int unset;
            if (n = 3) <! c;  // warning: [-Wparentheses]
            use(unset);  // warning: [-Wuninitialized]
            checked(*<! c);  // warning: [-Wunused-result]
            checked(n);  // The compiler sees this as it is.
            switch (n) {
              case 1: <! c;  // Falls through.
              case 2: use(n);
              case 3: <! c;  // warning: [-Wimplicit-fallthrough]
            }
            if (c >! 1) use(n);
          };
          go { int local = *<! c; return &local; };  // warning: [-Wreturn-stack-address]
          int outside = 1;
        }
        """

    def test_the_compilers_warnings_that_lowering_would_hide(self):
        self.check(self.HIDDEN, "--compiler=gcc", flags=["-Wall", "-Wextra", "-Werror"])

    def test_the_compilers_flags_choose_among_them(self):
        def options_named(*options, flags):
            said = self.run_cspc(self.HIDDEN, "--compiler=gcc", *options, flags=flags, status=0)
            return {line.rpartition("[-W")[2].rstrip("]") for line in said.stderr.splitlines()
                    if "warning:" in line and not line.startswith(" ")}

        self.assertEqual(options_named(flags=["-Wunused-variable", "-Wno-return-local-addr"]),
                         {"unused-variable", "unused-result"})
        self.assertEqual(options_named("-Wno-csp-relayed", flags=["-Wall"]), set())
        self.assertEqual(options_named("--backend=stackful", flags=["-Wall"]), set())
