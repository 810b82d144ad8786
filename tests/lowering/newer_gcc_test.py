"""The GCCs that order things differently from Debian's, which micromamba fetches."""

from harness import BUILD, ROOT
from host_rules_test import OrdersCase

VERSIONS = 14, 15, 16
SUITES = "named_results.cpp", "declarations.cpp", "statements.cpp", "bystander.cpp"


class NewerGcc(OrdersCase):
    def gcc(self, version):
        """Gives the compiler, and the flags with which it uses this system's C library."""
        prefix = BUILD / f"gcc-{version}"
        if not prefix.exists():
            self.call("micromamba", "create", "--yes", "--prefix", prefix, "--override-channels",
                      "--channel", "conda-forge", f"gxx_impl_linux-64={version}")
        return next(prefix.glob("bin/*-g++")), (
            "--sysroot=/", "-isystem", "/usr/include/x86_64-linux-gnu",
            "-B/usr/lib/x86_64-linux-gnu", f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib")

    def test_each_keeps_its_orders(self):
        for version in VERSIONS:
            for standard in "c++17", "c++26":
                with self.subTest(version=version, standard=standard):
                    compiler, flags = self.gcc(version)
                    self.assert_orders_kept(compiler, "-std=" + standard, *flags, shapes=60)

    def test_the_newest_passes_the_lowering_tests(self):
        compiler, flags = self.gcc(VERSIONS[-1])
        self.build("-std=c++17", "-DLOWERED", "-I", ROOT / "tests", *flags,
                   *(ROOT / "tests/lowering" / name for name in SUITES),
                   BUILD / "tests/libcsp_doctest_main.a", compiler=compiler)
        self.call("./program", CSP_WORKERS=1)
