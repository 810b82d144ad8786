"""The launcher loads the transformer exactly when a source can reach a csp header.

These tests run a cspc whose module is missing, so that it fails whenever it tries to load it.
"""

import shutil

from harness import CSPC, GCC, Case, pkg_config

CSP = "#include <csp/csp.hpp>\n"


class IncludeScan(Case):
    def setUp(self):
        super().setUp()
        (self.home / "bin").mkdir()
        shutil.copy(CSPC, self.home / "bin")
        self.write("lib/uses.hpp", CSP)
        self.write("lib/outer.hpp", '#include "deep/inner.hpp"\n')
        self.write("lib/deep/inner.hpp", '#include "../uses.hpp"\n')
        self.write("front/uses.hpp", "#include_next <uses.hpp>\n")
        self.write("lib/harmless.hpp", '#pragma once\n#include "../lib/harmless.hpp"\n')

    def loads_transformer(self, text, flags="", **environment):
        self.write("a.cpp", text.encode())
        result = self.call("bin/cspc", GCC, *pkg_config("--cflags"), *flags.split(), "-E", "-o",
                           "/dev/null", "a.cpp", status=None, **environment)
        if "cannot load the transformer" in result.stderr:
            return True
        self.assertEqual(result.returncode, 0, result.stderr)
        return False

    def test_every_way_to_reach_a_header(self):
        self.write("flags.rsp", "-Ilib")
        for text, flags in [
            (CSP, ""),
            ("\ufeff" + CSP, ""),
            ("int x;\r\n\t#  include\t<csp/csp.hpp>", ""),
            ("int x;\r#include<csp/csp.hpp>\r", ""),
            ("/* a\n b */ # /* c */ include /* d */ <csp/csp.hpp>\n", ""),
            ("#inc\\\nlude \\\r\n <cs\\\np/csp.hpp>\n", ""),
            ("%:include <csp/csp.hpp>\n", ""),
            ("??=include <csp/csp.hpp>\n", "-trigraphs"),
            ('#include "lib/outer.hpp"\n', ""),
            ("#include <outer.hpp>\n", "-Ilib"),
            ("#include <outer.hpp>\n", "-isystem lib"),
            ("#include <outer.hpp>\n", "-idirafter lib"),
            ("#include <outer.hpp>\n", "--include-directory=lib"),
            ("#include <outer.hpp>\n", "-Wp,-Ilib"),
            ("#include <outer.hpp>\n", "-Xpreprocessor -Ilib"),
            ("#include <outer.hpp>\n", "-iprefix ./ -iwithprefix lib"),
            ("#include <outer.hpp>\n", "@flags.rsp"),
            ('#include "outer.hpp"\n', "-iquote lib"),
            ("#include <uses.hpp>\n", "-Ifront -Ilib"),
            ("", "-include lib/outer.hpp"),
            ("#include HEADER\n", "-Ilib -DHEADER=<outer.hpp>"),
        ]:
            with self.subTest(text=text, flags=flags):
                self.assertTrue(self.loads_transformer(text, flags))
        for variable in ("CPATH", "CPLUS_INCLUDE_PATH"):
            self.assertTrue(self.loads_transformer("#include <outer.hpp>\n", **{variable: "lib"}))

    def test_a_linked_header_includes_the_neighbours_of_the_link(self):
        self.write("real/shared.hpp", '#if __has_include("uses.hpp")\n#include "uses.hpp"\n#endif\n')
        (self.home / "lib/shared.hpp").symlink_to("../real/shared.hpp")
        self.assertTrue(
            self.loads_transformer('#include "real/shared.hpp"\n#include "lib/shared.hpp"\n'))

    def test_sources_that_do_not_use_csp(self):
        for text, flags in [
            ("", ""),
            ("#include <vector>\n#include <stdio.h>\n", ""),
            ("#include <boost/optional.hpp>\n", ""),
            ("#include <harmless.hpp>\n", "-Ilib"),
            ("// " + CSP + 'const char* text = "#include <csp/csp.hpp>";\n', ""),
            ("#ifdef _WIN32\n#include <windows.h>\n#endif\n", ""),
            ("#include HEADER\n", "-Ilib -DHEADER=<harmless.hpp> -Wno-csp-lost-write"),
        ]:
            with self.subTest(text=text, flags=flags):
                self.assertFalse(self.loads_transformer(text, flags))
