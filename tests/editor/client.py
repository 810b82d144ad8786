"""A scripted editor. Places are given by text in which `^` marks the cursor."""

import itertools
import json
import os
import queue
import subprocess
import threading
import urllib.parse

PATIENCE = 120  # seconds before a missing answer fails the test


class Editor:
    def __init__(self, command, root, environment, log, encoding="utf-16"):
        self.root = root
        self.codec, self.unit = {"utf-16": ("utf-16-le", 2), "utf-8": ("utf-8", 1)}[encoding]
        self.texts, self.versions, self.published = {}, {}, {}
        self.edits_asked_for = []
        self.numbers = itertools.count(1)
        self.inbox = queue.Queue()
        self.server = subprocess.Popen(command, cwd=root, env=environment, stdin=subprocess.PIPE,
                                       stdout=subprocess.PIPE, stderr=log)
        threading.Thread(target=self.listen, daemon=True).start()
        capabilities = {"offsetEncoding": [encoding], "workspace": {"applyEdit": True},
                        "textDocument": {"codeAction": {"codeActionLiteralSupport": {}},
                                         "definition": {"linkSupport": True},
                                         "publishDiagnostics": {"relatedInformation": True}}}
        self.capabilities = self.request("initialize", rootUri=root.as_uri(),
                                         capabilities=capabilities)["capabilities"]
        self.notify("initialized")

    def listen(self):
        with self.server.stdout as stream:
            while header := stream.readline():
                stream.readline()
                self.inbox.put(json.loads(stream.read(int(header.split(b":")[1]))))
        self.inbox.put(None)

    def send_bytes(self, body):
        self.server.stdin.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))
        self.server.stdin.flush()

    def send(self, **message):
        self.send_bytes(json.dumps({"jsonrpc": "2.0", **message}, ensure_ascii=False).encode())

    def notify(self, method, **parameters):
        self.send(method=method, params=parameters)

    def receive(self):
        message = self.inbox.get(timeout=PATIENCE)
        assert message is not None, "the server has ended"
        if message.get("method") == "textDocument/publishDiagnostics":
            self.published[self.name_of(message["params"]["uri"])] = message["params"]
        elif message.get("method") == "workspace/applyEdit":
            self.edits_asked_for.append(message["params"]["edit"])
            self.send(id=message["id"], result={"applied": True})
        return message

    def answer(self, method, **parameters):
        number = next(self.numbers)
        self.send(id=number, method=method, params=parameters)
        while (message := self.receive()).get("id") != number or "method" in message:
            pass
        return message

    def request(self, method, **parameters):
        answer = self.answer(method, **parameters)
        assert "result" in answer, answer
        return answer["result"]

    def quit(self):
        self.request("shutdown")
        self.notify("exit")
        return self.server.wait(PATIENCE)

    def name_of(self, uri):
        return os.path.relpath(urllib.parse.unquote(uri.removeprefix("file://")), self.root)

    def document(self, name):
        return {"uri": (self.root / name).as_uri()}

    def text_of(self, name):
        return self.texts[name] if name in self.texts else (self.root / name).read_bytes().decode()

    def position_at(self, name, index):
        *lines, last = self.text_of(name)[:index].split("\n")
        return {"line": len(lines), "character": len(last.encode(self.codec)) // self.unit}

    def index_of(self, name, position):
        lines = self.text_of(name).split("\n")
        before = lines[position["line"]].encode(self.codec)[:position["character"] * self.unit]
        return sum(len(line) + 1 for line in lines[:position["line"]]) + len(
            before.decode(self.codec))

    def position(self, name, place):
        text, plain = self.text_of(name), place.replace("^", "")
        assert text.count(plain) == 1, place
        return self.position_at(name, text.index(plain) + place.index("^"))

    def range(self, name, text):
        return {"start": self.position(name, "^" + text), "end": self.position(name, text + "^")}

    def text_in(self, name, extent):
        return self.text_of(name)[self.index_of(name, extent["start"]):
                                  self.index_of(name, extent["end"])]

    def ask(self, method, name, place=None, **more):
        if place:
            more["position"] = self.position(name, place)
        return self.request(f"textDocument/{method}", textDocument=self.document(name), **more)

    def open(self, name):
        self.texts[name], self.versions[name] = self.text_of(name), next(self.numbers)
        self.notify("textDocument/didOpen", textDocument={
            **self.document(name), "languageId": "cpp", "version": self.versions[name],
            "text": self.texts[name]})

    def close(self, name):
        del self.texts[name]
        self.notify("textDocument/didClose", textDocument=self.document(name))

    def change(self, name, text, change=None):
        self.texts[name], self.versions[name] = text, next(self.numbers)
        self.notify("textDocument/didChange", contentChanges=[change or {"text": text}],
                    textDocument={**self.document(name), "version": self.versions[name]})

    def replace(self, name, old, new):
        self.change(name, self.texts[name].replace(old, new),
                    {"range": self.range(name, old), "text": new})

    def diagnostics(self, name):
        """Waits for those of the latest text."""
        while self.published.get(name, {}).get("version") != self.versions[name]:
            self.receive()
        return self.published[name]["diagnostics"]

    def edited(self, name, edits):
        text = self.text_of(name)
        spans = [(self.index_of(name, edit["range"]["start"]),
                  self.index_of(name, edit["range"]["end"]), edit["newText"]) for edit in edits]
        for start, end, new in sorted(spans, reverse=True):
            text = text[:start] + new + text[end:]
        return text
