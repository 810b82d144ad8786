"""An Asio operation that could lose bytes or a client by losing an alts must not be a temporary."""

from harness import GCC, Case, pkg_config

PROGRAM = """\
#include <csp/asio.hpp>

template <class Signature, class Object>
auto start(Object& object) {
  csp::use_chan token(object);
  return boost::asio::async_initiate<decltype(token), Signature>([](auto) {}, token);
}
using boost::system::error_code;
struct client { int native_handle(); };

void use(boost::asio::io_context& io, csp::chan<int> other) {
  BODY
}
"""
ACCEPTED = """
  auto reading = start<void(error_code, std::size_t)>(io);
  alts!(reading, other);
  alts!(start<void(error_code)>(io), other);
  <! start<void(error_code, std::size_t)>(io);
"""
REFUSED = [
    "alts!(start<void(error_code, std::size_t)>(io), other);",
    "alt! { case (<! start<void(error_code, client)>(io)) {} case (<! other) {} }",
    "csp::alt(csp::on(start<void(error_code, int)>(io), [] {}), csp::on(other, [] {}));",
]


class AsioArms(Case):
    def compile(self, body, status):
        self.write("main.cpp", PROGRAM.replace("BODY", body))
        return self.cspc(GCC, "-std=c++17", *pkg_config("--cflags"), "-c", "main.cpp",
                         status=status).stderr

    def test_variables_timers_and_plain_takes_are_accepted(self):
        self.assertEqual(self.compile(ACCEPTED, 0), "")

    def test_temporaries_are_refused_with_the_remedy(self):
        for statement in REFUSED:
            with self.subTest(statement):
                self.assertIn("keep this Asio operation in a variable", self.compile(statement, 1))
