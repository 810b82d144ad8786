"""Talks to the server samples on loopback: servers_test.py CHAT_SERVER HTTP_SERVER."""

import signal
import socket
import subprocess
import sys
import time
import unittest

CHAT_SERVER, HTTP_SERVER = sys.argv[1:3]
PATIENCE = 30  # seconds before a missing answer fails the test


class Client:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE)
        self.stream = self.socket.makefile("rb")

    def close(self):
        self.stream.close()
        self.socket.close()

    def send(self, text):
        self.socket.sendall(text.encode())

    def line(self):
        return self.stream.readline().decode().rstrip("\r\n")

    def get(self, path, headers=""):
        self.send(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n")

    def response(self):
        status = int(self.line().split()[1])
        headers = dict(line.split(": ") for line in iter(self.line, ""))
        return status, self.stream.read(int(headers["Content-Length"])).decode()

    def is_closed(self):
        try:
            return self.stream.read() == b""
        except ConnectionResetError:
            return True


class ServerTest(unittest.TestCase):
    def start(self, program, *arguments):
        self.server = subprocess.Popen([program, "0", *arguments], text=True,
                                       stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        self.addCleanup(self.server.kill)
        greeting, port = self.server.stdout.readline().split(":")
        self.assertEqual(greeting, "listening on 127.0.0.1")
        self.port = int(port)

    def connect(self):
        client = Client(self.port)
        self.addCleanup(client.close)
        return client

    def stop(self):
        self.server.send_signal(signal.SIGINT)
        self.assertEqual(self.server.communicate(timeout=PATIENCE)[0], "stopped\n")
        self.assertEqual(self.server.returncode, 0)

    def assert_refuses(self, command, status, message):
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)
        self.assertEqual(done.returncode, status)
        self.assertIn(message, done.stderr)


class Chat(ServerTest):
    def join(self, name):
        client = self.connect()
        self.assertEqual(client.line(), f"* {name} joined lobby")
        return client

    def test_lines_reach_only_their_room(self):
        self.start(CHAT_SERVER)
        first, second = self.join("guest1"), self.join("guest2")
        self.assertEqual(first.line(), "* guest2 joined lobby")
        first.send("/name ada\r\nhello\n")
        for client in (first, second):
            self.assertEqual([client.line(), client.line()], ["* guest1 is now ada", "ada: hello"])
        second.send("/join attic\nanyone?\n")
        self.assertEqual(second.line(), "* guest2 joined attic")
        self.assertEqual(second.line(), "guest2: anyone?")
        first.send("/join attic\n")
        self.assertEqual(first.line(), "* ada joined attic")
        second.close()
        self.assertEqual(first.line(), "* guest2 left")
        self.stop()
        self.assertTrue(first.is_closed())

    def test_a_slow_client_misses_old_lines_and_delays_nobody(self):
        self.start(CHAT_SERVER)
        slow, fast = self.join("guest1"), self.join("guest2")
        lines = [f"{n} {'x' * 4000}" for n in range(4000)]  # more than the sockets can buffer
        for start in range(0, len(lines), 20):
            batch = lines[start:start + 20]
            fast.send("".join(line + "\n" for line in batch))
            self.assertEqual([fast.line() for _ in batch], [f"guest2: {line}" for line in batch])
        self.assertEqual(slow.line(), "* guest2 joined lobby")
        seen = [int(line.split()[1]) for line in iter(slow.line, f"guest2: {lines[-1]}")]
        self.assertEqual(seen, sorted(set(seen)))
        self.assertEqual(seen[-63:], list(range(3936, 3999)))
        self.assertLess(len(seen), 3999)
        self.stop()

    def test_an_endless_line_ends_the_connection(self):
        self.start(CHAT_SERVER)
        client = self.join("guest1")
        client.send("x" * 5000)
        self.assertTrue(client.is_closed())
        self.stop()


class Http(ServerTest):
    def test_routes_and_errors_on_one_connection(self):
        self.start(HTTP_SERVER)
        client = self.connect()
        client.get("/")
        client.get("/missing")
        client.send("DELETE / HTTP/1.1\r\n\r\n")
        client.get("/", "Connection: close\r\n")
        self.assertEqual([client.response() for _ in range(4)],
                         [(200, "hello\n"), (404, "not found\n"), (405, ""), (200, "hello\n")])
        self.assertTrue(client.is_closed())
        client = self.connect()
        client.send("nonsense\r\n\r\n")
        self.assertEqual(client.response()[0], 400)
        self.assert_refuses([HTTP_SERVER, str(self.port)], 1, "Address already in use")
        self.assert_refuses([HTTP_SERVER, "70000"], 2, "usage")
        self.stop()

    def test_the_101st_query_waits_for_a_permit(self):
        self.start(HTTP_SERVER)
        clients = [self.connect() for _ in range(101)]
        start = time.monotonic()
        for client in clients:
            client.get("/query")
        self.assertEqual({client.response() for client in clients}, {(200, "queried\n")})
        self.assertGreaterEqual(time.monotonic() - start, 2)
        self.stop()

    def test_an_idle_connection_is_closed(self):
        self.start(HTTP_SERVER, "1")
        client = self.connect()
        client.send("GET / HT")
        self.assertTrue(client.is_closed())
        self.stop()

    def test_a_stop_answers_the_request_in_progress(self):
        self.start(HTTP_SERVER)
        busy, idle = self.connect(), self.connect()
        busy.get("/")
        busy.response()
        busy.get("/block")
        for _ in range(20):  # round trips, during which the server reads the other request
            idle.get("/")
            idle.response()
        self.stop()
        self.assertEqual(busy.response(), (200, "slept\n"))
        self.assertTrue(idle.is_closed())


unittest.main(argv=sys.argv[:1] + sys.argv[3:])
