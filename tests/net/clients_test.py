"""The samples against real clients, on loopback: clients_test.py HTTP_SERVER TLS_SERVER FETCH."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import unittest
from pathlib import Path

HTTP_SERVER, TLS_SERVER, FETCH = sys.argv[1:4]
PATIENCE = 60  # seconds before a missing answer fails the test
# One worker, so that a call which held it would stop everything; and no proxy.
ENVIRONMENT = {"PATH": os.environ["PATH"], "CSP_WORKERS": "1", "CSP_MAX_WORKERS": "1"}


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE,
                          env=ENVIRONMENT, check=False)


class Clients(unittest.TestCase):
    def start(self, program, *arguments):
        server = subprocess.Popen([program, "0", *arguments], text=True, stdout=subprocess.PIPE,
                                  env=ENVIRONMENT)
        self.addCleanup(server.kill)
        self.addCleanup(self.stop, server)
        return server.stdout.readline().split()[-1]

    def stop(self, server):
        server.send_signal(signal.SIGTERM)
        self.assertEqual(server.communicate(timeout=PATIENCE)[0], "stopped\n")
        self.assertEqual(server.returncode, 0)

    def test_curl_keeps_one_connection_and_uploads_in_chunks(self):
        url = f"http://{self.start(HTTP_SERVER)}/"
        done = run("curl", "-qsS", "-w", "%{http_code} %{num_connects}\n", url, url + "missing")
        self.assertEqual(done.stdout, "hello\n200 1\nnot found\n404 0\n")
        done = run("curl", "-qsS", "-w", "%{http_code}", "-H", "Transfer-Encoding: chunked",
                   "--data", "x" * 50_000, url)
        self.assertEqual(done.stdout, "405")

    def test_openssl_has_its_lines_echoed_while_another_client_is_silent(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        certificate, key = Path(scratch.name, "certificate"), Path(scratch.name, "key")
        made = run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=test",
                   "-out", certificate, "-keyout", key)
        self.assertEqual(made.returncode, 0, made.stderr)
        address = self.start(TLS_SERVER, certificate, key)
        silent = socket.create_connection(("127.0.0.1", int(address.split(":")[1])), PATIENCE)
        self.addCleanup(silent.close)
        text = b"".join(b"line %d\n" % n for n in range(300_000))
        with subprocess.Popen(["openssl", "s_client", "-quiet", "-verify_return_error", "-CAfile",
                               certificate, "-connect", address], stdin=subprocess.PIPE,
                              stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as client:
            writer = threading.Thread(target=lambda: (client.stdin.write(text),
                                                      client.stdin.flush()))
            writer.start()
            echoed = client.stdout.read(len(text))
            writer.join()
            client.kill()
        self.assertTrue(echoed == text)

    def test_libcurl_has_every_request_in_progress_at_once(self):
        count = 20
        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.settimeout(PATIENCE)
            url = f"http://127.0.0.1:{listener.getsockname()[1]}/"
            with subprocess.Popen([FETCH, *(url + str(n) for n in range(count))], text=True,
                                  stdout=subprocess.PIPE, env=ENVIRONMENT) as fetch:
                # Nobody is answered until all have asked.
                for client in [listener.accept()[0] for _ in range(count)]:
                    with client, client.makefile("rb") as request:
                        path = request.readline().split()[1]
                        while request.readline().strip():
                            pass
                        client.sendall(b"HTTP/1.0 200 OK\r\n\r\n" + path)
                printed = fetch.communicate(timeout=PATIENCE)[0]
        self.assertEqual(printed, "".join(f"/{n}" for n in range(count)))
        refused = run(FETCH, url)
        self.assertEqual(refused.returncode, 1)
        self.assertIn("connect", refused.stderr)


unittest.main(argv=sys.argv[:1] + sys.argv[4:])
