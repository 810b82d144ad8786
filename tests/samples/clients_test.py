"""The network samples against real clients, and against ones that misbehave."""

import os
import signal
import socket
import ssl
import subprocess
import threading
from pathlib import Path

from sample_case import ENVIRONMENT, PATIENCE, SampleCase, run, sample

HTTP_SERVER, TLS_SERVER, FETCH = map(sample, ("http_server", "tls_server", "fetch"))


class Clients(SampleCase):
    # One worker, so that a call which held it would stop everything.
    environment = ENVIRONMENT | {"CSP_WORKERS": "1", "CSP_MAX_WORKERS": "1"}

    def test_curl_keeps_one_connection_and_uploads_in_chunks(self):
        url = f"http://127.0.0.1:{self.start(HTTP_SERVER)}/"
        done = run("curl", "-qsS", "-w", "%{http_code} %{num_connects}\n", url, url + "missing")
        self.assertEqual(done.stdout, "hello\n200 1\nnot found\n404 0\n")
        done = run("curl", "-qsS", "-w", "%{http_code}", "-H", "Transfer-Encoding: chunked",
                   "--data", "x" * 50_000, url)
        self.assertEqual(done.stdout, "405")

    def test_a_client_that_expects_100_continue_gets_it(self):
        self.start(HTTP_SERVER)
        client = self.connect()
        client.sendall(b"GET / HTTP/1.1\r\nContent-Length: 5\r\nExpect: 100-continue\r\n\r\n")
        self.assertEqual(client.recv(100), b"HTTP/1.1 100 Continue\r\n\r\n")
        client.sendall(b"12345")
        self.assertEqual(self.response(client), (200, "hello\n"))

    def test_a_request_past_a_limit_is_refused_in_bounded_memory_and_without_a_reset(self):
        self.start(HTTP_SERVER)
        chunked = b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"
        for head, status in ((b"POST / HTTP/1.1\r\nContent-Length: 99999999\r\n\r\n", 413),
                             (chunked + b"fffffff\r\n", 413), (chunked + b"1;", 400),
                             (chunked + b"0\r\nTrailer: ", 400), (b"GET /", 400)):
            with self.subTest(head), self.connect() as client:
                client.sendall(head + b"x" * 2**25)
                self.assertEqual(self.response(client), (status, ""))
        peak = Path(f"/proc/{self.server.pid}/status").read_text().split("VmHWM:")[1].split()[0]
        self.assertLess(int(peak), 24 * 1024)

    def test_a_stop_closes_idle_connections_and_answers_a_request_that_is_half_sent(self):
        self.start(HTTP_SERVER)
        halves = [(b"GET / HT", b"TP/1.1\r\n\r\n"),
                  (b"GET / HTTP/1.1\r\nContent-Length: 4\r\n\r\n12", b"34")]
        idle, *busy = clients = [self.connect() for _ in range(3)]
        for client in clients:
            self.assertEqual(self.get("/", client), (200, "hello\n"))
        for client, (first, _) in zip(busy, halves):
            client.sendall(first)
        self.server.send_signal(signal.SIGTERM)
        self.assertEqual(idle.recv(1), b"")
        for client, (_, second) in zip(busy, halves):
            client.sendall(second)
            self.assertEqual(self.response(client), (200, "hello\n"))
            self.assertEqual(client.recv(1), b"")
            client.close()
        self.server.wait(PATIENCE)

    def test_a_tls_client_that_stalls_or_corrupts_a_record_is_dropped(self):
        certificate, key = self.make_certificate()
        self.start(TLS_SERVER, certificate, key, "2")
        trust = ssl.create_default_context(cafile=certificate)
        trust.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
        silent = self.connect()
        for sent, reason in ((b"\x17\3\3\0\x20" + bytes(32), "bad record mac"), (b"", "EOF|eof")):
            with trust.wrap_socket(self.connect(), server_hostname="localhost",
                                   suppress_ragged_eofs=False) as client:
                os.write(client.fileno(), sent)
                self.assertRaisesRegex(ssl.SSLError, reason, client.recv, 1)
        self.assertEqual(silent.recv(1), b"")

    def test_openssl_has_its_lines_echoed_while_another_client_is_silent(self):
        certificate, key = self.make_certificate()
        address = f"127.0.0.1:{self.start(TLS_SERVER, certificate, key)}"
        self.connect()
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
                                  stdout=subprocess.PIPE, env=self.environment) as fetch:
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
