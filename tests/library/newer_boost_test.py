"""The Asio tests on Boost 1.81, since Debian 12's default Boost has no cancellation slots."""

from harness import BUILD, ROOT, Case


class NewerBoost(Case):
    def test_asio_with_cancellation_slots(self):
        # Installing it would remove the default one.
        self.call("apt-get", "download", "libboost1.81-dev")
        self.call("dpkg-deb", "--extract", *self.home.glob("*.deb"), "boost")
        self.build("-std=c++17", "-isystem", "boost/usr/include", "-I", ROOT / "tests",
                   ROOT / "tests/library/asio_test.cpp", BUILD / "tests/libcsp_doctest_main.a",
                   options=["--strict"])
        self.assertIn("spares the socket's write", self.call("./program", "-ltc").stdout)
        self.call("./program", timeout=300)
