"""Real servers on loopback, for one test run: PostgreSQL, Mosquitto, mail and a webhook."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from pathlib import Path

from harness.processes import eventually, free_address

POSTGRES = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
PASSWORD = "s3cret/pa55@word"


def free_port():
    return int(free_address().partition(":")[2])


def is_open(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Postgres:
    """Its user "postgres" needs no password, and its user "guarded" needs `PASSWORD`."""

    def __init__(self, folder):
        self.folder, self.port, self._names = Path(folder), free_port(), count()
        self._user = "postgres" if os.geteuid() == 0 else None  # It refuses to run as root.
        if self._user:
            shutil.chown(folder, self._user)
        self._run("initdb", "-A", "trust", "-U", "postgres", "-E", "UTF8", "--no-locale", "-N")
        rules = self.folder / "data" / "pg_hba.conf"
        rules.write_text(f"host all guarded 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
        self.start()
        self.query(self.url("postgres"), f"CREATE USER guarded SUPERUSER PASSWORD '{PASSWORD}'")

    def _run(self, program, *arguments):
        command = [POSTGRES.with_name(program), "-D", self.folder / "data", *arguments]
        subprocess.run(command, user=self._user, cwd=self.folder, check=True, capture_output=True)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k {self.folder}"
        self._run("pg_ctl", "-l", self.folder / "log", "-w", "-o", options, "start")

    def crash(self):
        self._run("pg_ctl", "-m", "immediate", "stop")

    def url(self, database):
        return f"postgresql://postgres@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        name = f"test{next(self._names)}"
        self.query(self.url("postgres"), f"CREATE DATABASE {name}")
        return self.url(name)

    @staticmethod
    def query(url, text, *values):
        import psycopg

        with psycopg.connect(url, autocommit=True) as connection:
            cursor = connection.execute(text, values or None)
            return cursor.fetchall() if cursor.description else None


@contextmanager
def postgres():
    with tempfile.TemporaryDirectory() as folder:
        server = Postgres(folder)
        try:
            yield server
        finally:
            with suppress(subprocess.CalledProcessError):
                server.crash()


@contextmanager
def mosquitto(folder, port, settings="allow_anonymous true"):
    file = Path(folder, "mosquitto.conf")
    # As root it would change to a user who may not read the test's files.
    file.write_text(f"{'user root' * (os.geteuid() == 0)}\nlistener {port} 127.0.0.1\n{settings}\n")
    with subprocess.Popen([MOSQUITTO, "-c", file], stderr=subprocess.DEVNULL) as broker:
        try:
            eventually(lambda: is_open(port))
            yield broker
        finally:
            broker.kill()


@contextmanager
def mail_server():
    """Yield an address for Apprise, and the list of the mails that have come."""
    from aiosmtpd.controller import Controller

    mails, port = [], free_port()

    class Inbox:
        async def handle_DATA(self, server, session, envelope):  # noqa: N802
            mails.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    server = Controller(Inbox(), hostname="127.0.0.1", port=port)
    server.start()
    try:
        yield f"mailto://127.0.0.1:{port}?from=pumpd@example.com&to=duty@example.com", mails
    finally:
        server.stop()


class Webhook(ThreadingHTTPServer):
    """While `well` is not set it hangs, and then drops the request, as a stuck server does."""

    daemon_threads = True
    TOKEN = "t0ken-in-the-path"

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Request)
        self.url = f"json://127.0.0.1:{self.server_port}/{self.TOKEN}"
        self.messages, self.pings, self.status, self.well = [], 0, 200, threading.Event()
        self.well.set()


class _Request(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["content-length"])))
        if not self.server.well.is_set():
            self.server.well.wait()
            return
        self.server.messages += [body] * (self.server.status == 200)
        self._answer()

    def do_GET(self):
        self.server.pings += 1
        self._answer()

    def _answer(self):
        self.send_response(self.server.status)
        self.send_header("content-length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def webhook():
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.well.set()
            server.shutdown()
