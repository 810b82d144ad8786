"""What an editor gets from csp-clangd. rare_cases_test.py has the rest."""

import os

from editor_case import CONFIG, HEADER, MAIN, SERVER, EditorCase


class Clangd(EditorCase):
    def test_no_file_has_a_false_error(self):
        editor = self.start_on(MAIN)
        self.assertEqual(set(editor.published) - {CONFIG}, {MAIN})
        for name in (HEADER, "src/load.cpp", "src/no operators.cpp", "src/plain.c"):
            editor.open(name)
            self.assertEqual(editor.diagnostics(name), [], name)
        editor.close(HEADER)
        editor.replace(MAIN, "#include <signal.hpp>", "#define NEW\n#include <signal.hpp>")
        self.assertEqual(editor.diagnostics(MAIN), [])
        self.finish(editor)

    def test_true_errors_and_their_fixes_are_at_the_right_column_in_either_encoding(self):
        for encoding in ("utf-16", "utf-8"):
            editor = self.start_on(MAIN, encoding=encoding)
            sound = editor.texts[MAIN]
            editor.replace(MAIN, "weigh(belt)", "weigh(bellt)")
            (error,) = editor.diagnostics(MAIN)
            self.assertEqual(error["range"], editor.range(MAIN, "bellt"))
            actions = editor.ask("codeAction", MAIN, range=error["range"],
                                 context={"diagnostics": [error], "only": ["quickfix"]})
            (edits,) = actions[0]["edit"]["changes"].values()
            self.assertEqual(editor.edited(MAIN, edits), sound)

            editor.change(MAIN, sound.replace("belt >!! {4}", 'belt >! "text"'))
            (error,) = editor.diagnostics(MAIN)
            self.assertNotRegex(error["message"].partition("\n")[0], r"\|=|or_eq")
            self.assertIn(editor.text_in(MAIN, error["range"]), (">!", 'belt >! "text"'))
            self.finish(editor)

    def test_hover_definition_and_completion_inside_a_block(self):
        editor = self.start_on(MAIN)
        hover = editor.ask("hover", MAIN, "+ ^weigh(")
        self.assertIn("chan<parcel> belt", hover["contents"]["value"])
        self.assertEqual(editor.text_in(MAIN, hover["range"]), "weigh")
        self.assertIn("variant", editor.ask("hover", MAIN, "auto ^first")["contents"]["value"])
        self.assertIsNone(editor.ask("hover", MAIN, "(^<! belt)"))

        for place, name, target in (("(<! belt)->^weight", HEADER, "int ^weight = 0"),
                                    ("go ^load(", "include/all.hpp", "void ^load"),
                                    ("*<!! ^total", MAIN, "auto ^total")):
            (found,) = editor.ask("definition", MAIN, place)
            self.assertEqual((editor.name_of(found["uri"]), found["range"]["start"]),
                             (name, editor.position(name, target)))

        sound = editor.texts[MAIN]
        editor.replace(MAIN, "->weight +", "->wei +")
        items = editor.ask("completion", MAIN, "->wei^ +")["items"]
        self.assertEqual(editor.edited(MAIN, [items[0]["textEdit"]]), sound)
        self.finish(editor)

    def test_the_clauses_of_alt(self):
        name = "src/route.cpp"
        editor = self.start_on(name)
        sound = editor.texts[name]
        hover = editor.ask("hover", name, "^arrival->")
        self.assertIn("optional<crate>", hover["contents"]["value"])
        (edits,) = editor.ask("rename", name, "<! ^inbox", newName="other")["changes"].values()
        self.assertEqual(editor.edited(name, edits), sound.replace("inbox", "other"))
        self.assertEqual(editor.ask("formatting", name, options={}), [])

        editor.replace(name, "bool sent = sizes >! 1", "bool sent = siz")
        self.assertIn((editor.position(name, "= ^siz)"), "An arm of 'alt!' is"),
                      [(each["range"]["start"], each["message"][:19])
                       for each in editor.diagnostics(name)])
        items = editor.ask("completion", name, "= siz^)")["items"]
        self.assertIn("sizes", [item["filterText"] for item in items])
        self.finish(editor)

    def assert_renames(self, editor, place, word, names):
        changes = editor.ask("rename", MAIN, place, newName="other")["changes"]
        self.assertEqual(
            {editor.name_of(uri): editor.edited(editor.name_of(uri), edits)
             for uri, edits in changes.items()},
            {name: editor.text_of(name).replace(word, "other") for name in names})

    def test_rename_reaches_into_the_blocks_of_closed_files(self):
        editor = self.start()
        editor.open(MAIN)
        self.assert_renames(editor, "*<!! ^total", "total", [MAIN])
        self.assert_renames(editor, "(<! belt)->^weight", "weight",
                            [MAIN, HEADER, "src/load.cpp", "src/no operators.cpp"])
        self.assert_renames(editor, "go ^load(", "load", [MAIN, "include/all.hpp", "src/load.cpp"])
        uses = editor.ask("references", MAIN, "(<! belt)->^weight",
                          context={"includeDeclaration": True})
        self.assertEqual([editor.text_in(editor.name_of(use["uri"]), use["range"]) for use in uses],
                         ["weight"] * 5)
        self.assertEqual(set(editor.published) - {CONFIG}, {MAIN})
        self.finish(editor)

    def test_formatting_keeps_the_operators(self):
        editor = self.start_on(MAIN)
        options = {"tabSize": 2, "insertSpaces": True}
        tidy = self.cspc("--format", self.root / MAIN).stdout
        untidy = tidy.replace("*<!! total", "*<!!total").replace(">!! {4}", "  >!!{4}")
        editor.change(MAIN, untidy)
        self.assertEqual(editor.edited(MAIN, editor.ask("formatting", MAIN, options=options)), tidy)
        edits = editor.ask("rangeFormatting", MAIN, range=editor.range(MAIN, ">!!{4}"),
                           options=options)
        self.assertEqual(editor.edited(MAIN, edits), tidy.replace("*<!! total", "*<!!total"))
        self.assertEqual(editor.ask("onTypeFormatting", MAIN, "<!! done;\n^", ch="\n",
                                    options=options), [])
        self.finish(editor)

    def test_wrong_calls_and_a_link_named_clangd(self):
        (self.home / "bin").mkdir()
        (self.home / "bin/clangd").symlink_to(SERVER)
        self.write("real/clangd", '#!/bin/sh\necho "real $@"\n', executable=True)
        path = f"{self.home}/bin:{self.home}/real:{os.environ['PATH']}"
        version = self.call("bin/clangd", "--version", CSP_CLANGD="clangd", PATH=path).stdout
        self.assertEqual(version, "real --version\n")
        self.assertIn("cannot find absent", self.call(SERVER, CSP_CLANGD="absent", status=1).stderr)
        self.assertIn("cannot be off", self.call(SERVER, "--enable-config=0", status=1).stderr)
