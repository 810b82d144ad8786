"""samples/price_service.cpp, against a PostgreSQL and a TLS server that the test starts."""

import contextlib
import os
import random
import resource
import shutil
import signal
import socket
import socketserver
import ssl
import subprocess
import threading
from pathlib import Path

from sample_case import PATIENCE, SampleCase, eventually, run, sample

PACKAGES = Path(__file__).resolve().parents[2] / "tools/packages.sh"
POOL = 16
TOO_SLOW = (504, "too slow\n")
ANSWER = b"HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\n1.5"
SERVICE_BACKENDS = "from pg_stat_activity where application_name = 'service'"


def price(number):
    return 200, f"{number * 1.5:f}\n"


def unused_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def setUpModule():
    subprocess.run(["bash", "-c", 'source "$1" && need_packages postgresql', "bash", PACKAGES],
                   check=True)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))


class Database:
    """A cluster of its own, whose item N costs N."""

    def __init__(self, directory):
        self.programs = Path(run("pg_config", "--bindir").stdout.strip())
        self.data = directory / "data"
        self.port = unused_port()
        self.address = f"host=127.0.0.1 port={self.port} user=postgres sslmode=disable"
        self.owner = "postgres" if os.geteuid() == 0 else None  # The server refuses to be root.
        directory.chmod(0o755)
        self.data.mkdir()
        if self.owner:
            shutil.chown(self.data, self.owner)
        self.administer("initdb", "--no-sync", "--auth=trust", "--username=postgres")
        self.start()
        self.query("create table items as select n::text as name, n as price "
                   "from generate_series(0, 999) as n")

    def administer(self, program, *arguments):
        done = run(self.programs / program, "-D", self.data, *arguments, user=self.owner, cwd="/")
        assert done.returncode == 0, done.stderr

    def start(self):
        self.administer("pg_ctl", "start", "-l", self.data / "log",
                        "-o", f"-h 127.0.0.1 -p {self.port} -k '' -F")

    def stop(self):
        self.administer("pg_ctl", "stop", "-m", "fast")

    def query(self, text):
        done = run(self.programs / "psql", "-XAt", "-c", text, self.address)
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    def await_waiting_queries(self, count):
        eventually(lambda: self.query(
            f"select count(*) {SERVICE_BACKENDS} and wait_event_type = 'Lock'") == [str(count)])

    @contextlib.contextmanager
    def locked(self):
        with subprocess.Popen([self.programs / "psql", "-XAtq", self.address], text=True,
                              stdin=subprocess.PIPE, stdout=subprocess.PIPE) as session:
            print("begin; lock table items; select 'held';", file=session.stdin, flush=True)
            assert session.stdout.readline() == "held\n"
            yield


class Rates(socketserver.ThreadingTCPServer):
    """Plays the `faults` in turn, one for each client, and then answers."""

    request_queue_size = 1024
    daemon_threads = True

    def __init__(self, certificate, key):
        super().__init__(("127.0.0.1", 0), None)
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.tls.load_cert_chain(certificate, key)
        self.faults = []
        self.abandoned = threading.Semaphore(0)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def finish_request(self, request, _address):
        fault = self.faults.pop(0) if self.faults else None
        with contextlib.suppress(OSError), contextlib.ExitStack() as owner:
            if fault == "hangs up":
                return
            if fault != "stalls in the handshake":
                request = owner.enter_context(self.tls.wrap_socket(request, server_side=True))
                request.recv(4096)
                request.sendall(ANSWER if fault is None else ANSWER[:-2])
            while fault != "cuts the answer short" and request.recv(4096):
                pass
        if fault:
            self.abandoned.release()


class PriceService(SampleCase):
    def setUp(self):
        super().setUp()
        self.database = Database(self.scratch)
        self.addCleanup(self.database.stop)
        self.certificate, key = self.make_certificate()
        self.rates = Rates(self.certificate, key)
        self.addCleanup(self.rates.server_close)
        self.addCleanup(self.rates.shutdown)

    def serve(self, rates_port=None, rates_host="localhost"):
        self.start(sample("price_service"),
                   f"{self.database.address} application_name=service", rates_host,
                   str(rates_port or self.rates.server_address[1]), self.certificate)

    def assert_pool_is_whole(self):
        with self.database.locked():
            clients = [self.ask(f"/{n}", Timeout=60000) for n in range(POOL)]
            self.database.await_waiting_queries(POOL)
        self.assertEqual([self.response(each) for each in clients], [*map(price, range(POOL))])

    def test_a_thousand_clients_share_the_pool_while_deadlines_strike_anywhere(self):
        self.serve()
        clients = [self.ask(f"/{number}", Timeout=60000) for number in range(1000)]
        self.assertEqual([self.response(each) for each in clients], [*map(price, range(1000))])
        self.assertEqual(self.database.query(f"select count(*) {SERVICE_BACKENDS}"), [str(POOL)])

        chance = random.Random(1)
        statuses = set()
        for crowd in (1000, *[50] * 10, *[2] * 100):
            for client in clients:
                client.close()
            clients = [self.ask(f"/{n}", Timeout=chance.randrange(5 * crowd)) for n in range(crowd)]
            for number, client in enumerate(clients):
                answer = self.response(client)
                self.assertIn(answer, (price(number), TOO_SLOW))
                statuses.add(answer[0])
        self.assertEqual(statuses, {200, 504})
        self.assert_pool_is_whole()

    def test_deadlines_in_the_queue_for_the_pool_and_in_a_query(self):
        self.serve()
        with self.database.locked():
            holders = [self.ask("/1", Timeout=60000) for _ in range(POOL)]
            self.database.await_waiting_queries(POOL)
            self.assertEqual(self.get("/1", Timeout=50), TOO_SLOW)
        self.assertEqual({self.response(each) for each in holders}, {price(1)})
        with self.database.locked():
            self.assertEqual(self.get("/1", Timeout=200), TOO_SLOW)
            self.database.await_waiting_queries(0)  # The server has been told to stop.
        self.assert_pool_is_whole()

    def test_a_deadline_in_a_query_to_a_server_that_has_frozen(self):
        self.serve()
        self.assert_pool_is_whole()
        frozen = [*self.database.query(f"select pid {SERVICE_BACKENDS}"),
                  (self.database.data / "postmaster.pid").read_text().split()[0]]
        with contextlib.ExitStack() as thaw:
            for pid in map(int, frozen):
                os.kill(pid, signal.SIGSTOP)
                thaw.callback(os.kill, pid, signal.SIGCONT)
            for _ in range(POOL + 1):  # The last has to connect.
                self.assertEqual(self.get("/1", Timeout=20), TOO_SLOW)
        self.assert_pool_is_whole()

    def test_deadlines_in_the_call_for_the_rate(self):
        self.serve()
        self.assert_pool_is_whole()
        for fault in ("stalls in the handshake", "stalls in the answer"):
            self.rates.faults = [fault]
            self.assertEqual(self.get("/2", Timeout=1000), TOO_SLOW)
            self.assertTrue(self.rates.abandoned.acquire(timeout=PATIENCE))
        # Its queue is full, so the system drops the service's first packet.
        with socket.create_server(("127.0.0.1", 0), backlog=0) as silent, \
                socket.create_connection(silent.getsockname()):
            self.serve(rates_port=silent.getsockname()[1], rates_host="127.0.0.1")
            self.assertEqual(self.get("/2", Timeout=300), TOO_SLOW)

    def test_retries_outlast_a_restart_and_failed_calls_but_not_the_deadline(self):
        self.serve()
        self.assert_pool_is_whole()
        self.database.stop()
        self.assertEqual(self.get("/4", Timeout=100), TOO_SLOW)
        self.assertEqual(self.get("/4", Timeout=60000), (502, "unavailable\n"))
        self.database.start()
        self.rates.faults = ["hangs up", "cuts the answer short"]
        self.assertEqual(self.get("/4", Timeout=60000), price(4))
        self.assertEqual(self.rates.faults, [])

    def test_bad_requests_and_a_wrong_certificate_are_refused(self):
        self.serve(rates_host="127.0.0.1")
        self.assertEqual(self.get("/1'or'1'='1", Timeout=60000), (404, "no such item\n"))
        self.assertEqual(self.get("/1", Timeout="soon")[0], 400)
        self.assertEqual(self.get("/1", Timeout=60000), (502, "unavailable\n"))

    def test_a_stop_answers_the_requests_in_progress(self):
        self.serve()
        idle = self.connect()
        with self.database.locked():
            busy = self.ask("/6", Timeout=60000)
            self.database.await_waiting_queries(1)
            self.server.send_signal(signal.SIGTERM)
            self.assertEqual(idle.recv(1), b"")
        self.assertEqual(self.response(busy), price(6))
        busy.close()
        self.server.wait(PATIENCE)
