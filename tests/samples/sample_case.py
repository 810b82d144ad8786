"""What the samples' tests share. CTest sets CSP_SAMPLES to their directory, and CSP_BACKEND."""

import http.client
import os
import signal
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

PATIENCE = 60  # seconds before a missing answer fails the test
ENVIRONMENT = {"PATH": os.environ["PATH"]}  # It names no proxy.


def sample(name):
    return Path(os.environ["CSP_SAMPLES"], f"sample_{name}_{os.environ['CSP_BACKEND']}")


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE,
                          env=ENVIRONMENT, check=False, **options)


def eventually(condition):
    """Polls. A condition that never holds ends in the test's timeout."""
    while not condition():
        time.sleep(0.01)


class SampleCase(unittest.TestCase):
    environment = ENVIRONMENT

    def setUp(self):
        scratch = tempfile.TemporaryDirectory(prefix="csp-test-")
        self.addCleanup(scratch.cleanup)
        self.scratch = Path(scratch.name)

    def make_certificate(self):
        """Gives the files of a self-signed certificate for localhost, and of its key."""
        certificate, key = self.scratch / "certificate", self.scratch / "key"
        made = run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=test",
                   "-addext", "subjectAltName=DNS:localhost", "-out", certificate, "-keyout", key)
        self.assertEqual(made.returncode, 0, made.stderr)
        return certificate, key

    def start(self, program, *arguments):
        """Starts a server, which must stop cleanly when the test ends, and gives its port."""
        self.server = subprocess.Popen([program, "0", *arguments], text=True,
                                       stdout=subprocess.PIPE, env=self.environment)
        self.addCleanup(self.server.kill)
        self.addCleanup(self.stop, self.server)
        self.port = int(self.server.stdout.readline().rpartition(":")[2])
        return self.port

    def stop(self, server):
        server.send_signal(signal.SIGTERM)
        self.assertEqual(server.communicate(timeout=PATIENCE)[0], "stopped\n")
        self.assertEqual(server.returncode, 0)

    def connect(self):
        client = socket.create_connection(("127.0.0.1", self.port), PATIENCE)
        self.addCleanup(client.close)
        return client

    def ask(self, path, client=None, **headers):
        client = client or self.connect()
        lines = [f"GET {path} HTTP/1.1", *(f"{name}: {text}" for name, text in headers.items())]
        client.sendall("\r\n".join([*lines, "", ""]).encode())
        return client

    def response(self, client):
        with http.client.HTTPResponse(client) as answer:
            answer.begin()
            return answer.status, answer.read().decode()

    def get(self, path, client=None, **headers):
        return self.response(self.ask(path, client, **headers))
