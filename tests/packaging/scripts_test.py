"""The scripts in tools/, against stand-ins for apt and sudo."""

import shutil

from harness import ROOT, Case


class Scripts(Case):
    def need_packages(self, packages, status=0):
        script = f'source "{ROOT}/tools/packages.sh"; need_packages {packages}'
        return self.call(shutil.which("bash"), "-c", script, PATH=self.home / "bin", status=status)

    def provide_apt(self, exit_status):
        self.write("bin/dpkg-query", '#!/bin/sh\n[ "$3" = present ] && printf installed\n', True)
        self.write("bin/apt-get", f'#!/bin/sh\necho "$@" >> calls; exit {exit_status}\n', True)
        self.write("bin/sudo", '#!/bin/sh\nexec "$@"\n', True)
        (self.home / "bin/env").symlink_to(shutil.which("env"))

    def test_only_missing_packages_are_announced_and_installed(self):
        self.provide_apt(exit_status=0)
        self.assertEqual(self.need_packages("present").stderr, "")
        self.assertNotIn("calls", self.files())
        self.assertEqual(self.need_packages("one present two").stderr, "csp: installing one two\n")
        self.assertRegex(self.read("calls"), r"^.* update\n.* install -y \S+ one two\n$")

    def test_a_failed_installation_is_an_error(self):
        self.provide_apt(exit_status=100)
        self.assertIn("could not install one", self.need_packages("one", status=1).stderr)

    def test_without_apt_the_packages_are_listed(self):
        self.assertRegex(self.need_packages("one two").stderr, "no apt.*: one two\n")

    def test_run_refuses_a_wrong_call_before_building(self):
        for arguments, cause in (("", "Usage"), ("missing.cpp", "cannot read 'missing.cpp'"),
                                 ("--backend=fibers a.cpp", "back end"), ("--fast a.cpp", "--fast")):
            result = self.call(ROOT / "tools/run", *arguments.split(), status=2,
                               CSP_BUILD_ROOT=self.home)
            self.assertIn(cause, result.stderr)
        self.assertEqual(self.files(), [])
