"""samples/lock_service as a project of its own, against an installed csp and over real sockets."""

import resource
import signal
import socket
import subprocess
from pathlib import Path

from harness import PREFIX, ROOT, Case

PATIENCE = 60  # seconds before a missing answer fails the test
CLIENTS = 2000


class LockService(Case):
    def build_project(self, backend):
        self.call("cmake", "-S", ROOT / "samples/lock_service", "-B", backend, "-GNinja",
                  f"-DCMAKE_PREFIX_PATH={PREFIX}", f"-DLOCKS_BACKEND={backend}",
                  "-DCMAKE_CXX_FLAGS=-Wall -Wextra -Werror")
        self.assertNotIn("warning", self.call("cmake", "--build", backend, "-j1").stdout)
        self.call("ctest", "--test-dir", backend, "--no-tests=error", timeout=PATIENCE)
        return self.home / backend / "lock_server"

    def start(self, program):
        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
        server = subprocess.Popen([program, "0"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                                  env={**self.environment, "CSP_WORKERS": "2"}, text=True)
        self.addCleanup(server.communicate)
        self.addCleanup(server.kill)
        return server, int(server.stdout.readline().rpartition(":")[2])

    def ask(self, port, request):
        client = socket.create_connection(("127.0.0.1", port), PATIENCE)
        self.addCleanup(client.close)
        client.sendall(request.encode())
        return client

    def assert_serves_a_crowd_on_few_threads(self, program):
        server, port = self.start(program)
        clients = []
        for number in range(CLIENTS):
            clients.append(self.ask(port, f"LOCK {number} 0\n"))
            self.assertEqual(clients[-1].recv(64), b"OK\n")
        self.assertEqual(self.ask(port, "COUNT\r\n").recv(64), b"%d\n" % CLIENTS)
        self.assertLess(len(list(Path(f"/proc/{server.pid}/task").iterdir())), 20)

        waiter = self.ask(port, "LOCK 0 60000\n")
        clients[0].close()
        self.assertEqual(waiter.recv(64), b"OK\n")
        self.assertIn("Address already in use", self.call(program, port, status=1).stderr)
        self.assertIn("usage", self.call(program, "70000", status=2).stderr)

        server.send_signal(signal.SIGTERM)
        self.assertEqual((server.wait(PATIENCE), server.stdout.read()), (0, "stopped\n"))
        self.assertEqual(clients[1].recv(64), b"")

    def test_machine(self):
        self.assert_serves_a_crowd_on_few_threads(self.build_project("machine"))

    def test_stackful(self):
        self.assert_serves_a_crowd_on_few_threads(self.build_project("stackful"))
