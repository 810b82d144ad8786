"""A child of a scope that could see a dead local is refused, and sound code is not."""

from snippets import SnippetCase


class BorrowedLocals(SnippetCase):
    def test_a_local_that_ends_before_the_scopes_body(self):
        self.check("""
            #include <string>
            #include <string_view>
            #include <vector>
            void use(std::string_view);
            void helper(csp::scope& s, std::string by_value, const std::string& outer) {
              std::string own;
              s.go([&] { use(own); });  // error: the local 'own', and may outlive it
              s.go([&] { use(by_value); });  // error: give the child a copy
              s.go([&] { use(outer); });
              s.go([own] { use(own); });
            }
            void f(std::vector<std::string> names) {
              csp::with_scope([&](csp::scope& s) {
                std::vector<csp::task<void>> kept;
                for (int i = 0; i < 3; ++i)
                  kept.push_back(s.go([&] { use(names[i]); }));  // error: the local 'i'
                for (std::string copy : names) {
                  s.go(use, std::string_view(copy));  // error: the local 'copy'
                  s.go([](const std::string&) {}, std::ref(copy));  // error: the local 'copy'
                  const auto work = [text = copy.c_str()] { use(text); };
                  s.go(work);  // error: the local 'copy'
                  s.go([](std::string) {}, copy);
                  s.go([moved = std::move(copy)] { use(moved); });
                  csp::yield();
                }
                for (const std::string& name : names) s.go([&] { use(name); });
                for (auto& each : kept) <! each;
                s.go([&] {
                  std::string of_child;
                  s.go([&] { use(of_child); });  // error: the local 'of_child'
                });
              });
            }
            """)

    def test_a_child_that_is_awaited_may_borrow_anything(self):
        self.check("""
            void f() {
              csp::with_scope([](csp::scope& s) {
                for (int i = 0; i < 3; ++i) {
                  int result = 0;
                  <! s.go([&] { result = i; });
                  auto second = s.go([&] { ++result; });
                  <! second;
                }
              });
            }
            """)

    def test_strict_refuses_a_join_that_would_keep_a_stack(self):
        self.check("""
            void f() {
              go {
                csp::with_scope([](csp::scope& s) {
                  int total = 0;
                  s.go([&] { ++total; });  // error: --strict forbids
                });
              };
            }
            """, "--strict")
