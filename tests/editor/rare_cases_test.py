"""csp-clangd with half-typed code, changes on disk, refactorings and the user's configuration."""

from client import PATIENCE
from editor_case import CLANGD, CONFIG, HEADER, MAIN, EditorCase


class RareCases(EditorCase):
    def test_clangd_alone_finds_errors_in_the_project(self):
        editor = self.start("--background-index=false", program=CLANGD)
        editor.open(MAIN)
        self.assertGreater(len(editor.diagnostics(MAIN)), 5)

    def test_a_header_that_another_program_changes(self):
        editor = self.start_on("src/no operators.cpp")
        header = self.root / HEADER
        header.write_text(header.read_text().replace("return *<! belt;", "return <! belt;"))
        while not editor.diagnostics("src/no operators.cpp"):
            editor.receive()
        (error,) = editor.diagnostics("src/no operators.cpp")
        self.assertIn("'weight' in 'std::optional<parcel>'", error["message"])
        self.finish(editor)

    def test_one_file_under_two_names(self):
        (self.root / "src/link.cpp").symlink_to("main.cpp")
        editor = self.start_on(MAIN)
        editor.open("src/link.cpp")
        editor.change("src/link.cpp", "\n" + editor.texts["src/link.cpp"])
        for name in MAIN, "src/link.cpp":
            hover = editor.ask("hover", name, "csp::chan<bool> ^done")
            self.assertEqual(editor.text_in(name, hover["range"]), "done")
        editor.close("src/link.cpp")
        self.assertIsNotNone(editor.ask("hover", MAIN, "csp::chan<bool> ^done"))
        self.finish(editor)

    def test_a_lone_carriage_return_ends_a_line(self):
        editor = self.start_on(MAIN)
        editor.change(MAIN,
                      "#include <csp/csp.hpp>\rcsp::chan<int> in;\rint f() { return *<! it; }")
        wrong = {"start": {"line": 2, "character": 21}, "end": {"line": 2, "character": 23}}
        self.assertEqual(editor.diagnostics(MAIN)[0]["range"], wrong)
        editor.change(MAIN, editor.texts[MAIN].replace("it;", "in;"),
                      {"range": wrong, "text": "in"})
        self.assertEqual(editor.diagnostics(MAIN), [])
        self.finish(editor)

    def test_the_fallback_style(self):
        (self.root / ".clang-format").unlink()
        name = "src/a.cpp"
        self.write(self.root / name, "int f() { return *<! c; }\n")
        editor = self.start("--background-index=false", "--fallback-style=Microsoft")
        editor.open(name)
        edits = editor.ask("formatting", name, options={"tabSize": 4, "insertSpaces": True})
        self.assertEqual(editor.edited(name, edits), "int f()\n{\n    return *<! c;\n}\n")
        self.finish(editor)

    def test_half_typed_code_does_no_harm(self):
        editor = self.start_on(MAIN)
        sound = editor.texts[MAIN]
        for end in range(sound.index("struct dock"), len(sound)):
            editor.change(MAIN, sound[:end])
            edits = editor.ask("formatting", MAIN, options={"tabSize": 2, "insertSpaces": True})
            formatted = editor.edited(MAIN, edits)
            self.assertEqual("".join(formatted.split()), "".join(sound[:end].split()))
            for operator in ("<!", ">!", "alts!"):
                self.assertEqual(formatted.count(operator), sound[:end].count(operator), formatted)
            if end % 60 == 0:
                editor.ask("semanticTokens/full", MAIN)
                editor.ask("hover", MAIN, position=editor.position_at(MAIN, end))
        editor.send_bytes(b"not JSON")
        self.assertIn("error", editor.answer("textDocument/hover",
                                             textDocument=editor.document(MAIN)))
        editor.change(MAIN, sound)
        self.assertEqual(editor.diagnostics(MAIN), [])

    def test_tokens_hints_and_highlights_are_those_of_the_typed_text(self):
        editor = self.start_on(MAIN)
        self.assertIs(editor.capabilities["semanticTokensProvider"]["full"], True)
        data = editor.ask("semanticTokens/full", MAIN)["data"]
        line, character, words = 0, 0, {}
        for index in range(0, len(data), 5):
            line += data[index]
            character = data[index + 1] + (0 if data[index] else character)
            words.setdefault(line, []).append(editor.text_in(MAIN, {
                "start": {"line": line, "character": character},
                "end": {"line": line, "character": character + data[index + 2]}}))
        busy_line = editor.range(MAIN, "auto total = go { /* é😀 */ return (<! belt)->weight"
                                       " + weigh(belt); };")
        self.assertEqual(words[busy_line["start"]["line"]],
                         ["auto", "total", "belt", "->", "weight", "+", "weigh", "belt"])
        editor.replace(MAIN, "return (<! belt)->weight", "auto top = *<! belt; return top.weight")
        hints = editor.ask("inlayHint", MAIN, range=editor.range(MAIN, editor.texts[MAIN]))
        places = [hint["position"] for hint in hints]
        self.assertEqual([each for each in places if each["line"] == busy_line["start"]["line"]],
                         [editor.position(MAIN, "auto top^")])
        uses = editor.ask("documentHighlight", MAIN, "csp::chan<bool> ^done")
        self.assertEqual([editor.text_in(MAIN, use["range"]) for use in uses],
                         ["done"] * editor.texts[MAIN].count("done"))
        self.finish(editor)

    def test_a_refactoring_is_made_unless_it_would_copy_a_stand_in(self):
        editor = self.start_on(MAIN)

        def extract(text):
            actions = editor.ask("codeAction", MAIN, range=editor.range(MAIN, text),
                                 context={"diagnostics": []})
            (command,) = [action["command"] for action in actions if "variable" in action["title"]]
            return editor.answer("workspace/executeCommand", **command)

        self.assertIn("operators", extract("*<!! total")["error"]["message"])
        self.assertEqual(editor.edits_asked_for, [])
        extract("2 * 3")
        (edits,) = editor.edits_asked_for[0]["changes"].values()
        self.assertRegex(editor.edited(MAIN, edits),
                         r"placeholder = 2 \* 3;\s+belt = csp::chan<parcel>\(placeholder\);")
        self.finish(editor)

    def test_the_users_configuration_still_applies(self):
        self.write("config/clangd/config.yaml", "CompileFlags:\n  Add: [-DFROM_CONFIG]\n  Ad: []")
        self.write(self.root / "src/plain.c", "int configured = FROM_CONFIG;\n")
        editor = self.start_on("src/plain.c")
        (mistake,) = editor.published[CONFIG]["diagnostics"]
        self.assertEqual(mistake["range"]["start"], {"line": 2, "character": 2})
        self.finish(editor)

    def test_it_ends_with_the_editor_and_on_a_signal(self):
        for end in (lambda server: server.stdin.close(), lambda server: server.terminate()):
            editor = self.start()
            end(editor.server)
            self.assertIsNone(editor.inbox.get(timeout=PATIENCE))
            editor.server.wait(PATIENCE)
            self.assertEqual(list(self.temporaries.iterdir()), [])
