"""Cross-builds the runtime and lowered code for AArch64, and runs their tests under qemu-user.

Tests that start other programs or need a sanitizer are left out, since qemu-user runs neither.
"""

import os
import platform
import shutil
import unittest

from harness import CSPC, ROOT, Case

TRIPLE = "aarch64-linux-gnu"
TESTS = ["runtime_core_machine", "runtime_core_stackful", "runtime_native", "runtime_stress",
         "library_machine", "lowering_machine", "lowering_stackful", "unlowered_machine",
         "newer_standards_machine"]
JOBS = os.environ.get("CSP_JOBS", "2")


@unittest.skipUnless(shutil.which("apt-get") and platform.machine() != "aarch64",
                     "needs Debian's cross compiler")
class AArch64(Case):
    def unpack_boost(self):
        """Installing it would need a second architecture in dpkg, so apt gets a private state."""
        (self.home / "apt/lists/partial").mkdir(parents=True)
        settings = {"Dir::State::Lists": self.home / "apt/lists", "Dir::Cache": self.home / "apt",
                    "Dir::State::status": os.devnull, "APT::Architecture": "arm64",
                    "APT::Architectures": "arm64"}
        apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
        version = self.call("dpkg-query", "-Wf${Version}", "libboost-dev").stdout
        version = ".".join(version.split(".")[:2])
        self.call(*apt, "update", status=None)  # Not every repository need answer.
        self.call(*apt, "download", f"libboost{version}-dev", f"libboost-context{version}-dev")
        for package in self.home.glob("*.deb"):
            self.call("dpkg-deb", "--extract", package, "boost")
        return self.home / "boost/usr"

    def test_the_runtime_and_lowered_code(self):
        self.call("bash", "-c", f'source "$0" && need_packages g++-{TRIPLE} qemu-user',
                  ROOT / "tools/packages.sh")
        settings = {
            "CMAKE_SYSTEM_NAME": "Linux", "CMAKE_SYSTEM_PROCESSOR": "aarch64",
            "CMAKE_CXX_COMPILER": f"{TRIPLE}-g++", "CMAKE_PREFIX_PATH": self.unpack_boost(),
            "CMAKE_CROSSCOMPILING_EMULATOR": f"qemu-aarch64;-L;/usr/{TRIPLE}",
            "Boost_USE_STATIC_LIBS": "ON", "CSP_CSPC": CSPC, "CSP_BUILD_TESTS": "ON",
            "CSP_WERROR": "ON"}
        self.call("cmake", "-S", ROOT, "-B", "out", "-GNinja",
                  *(f"-D{name}={value}" for name, value in settings.items()))
        self.call("cmake", "--build", "out", "-j", JOBS, "--target", *TESTS)
        report = self.call("ctest", "--test-dir", "out", "--output-on-failure", "-j", JOBS,
                           "-R", f"^({'|'.join(TESTS)})$", CSP_STRESS_MESSAGES=200_000).stdout
        self.assertIn(f"0 tests failed out of {len(TESTS)}\n", report)
