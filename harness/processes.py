"""pumpd as its users run it: in processes of its own, in real time."""

import csv
import io
import random
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

COMMAND = [sys.executable, "-m", "controller"]


def free_address():
    """A port for TCP or UDP, below those that the system hands to other tests' clients."""
    while True:
        address = "127.0.0.1", random.SystemRandom().randrange(10_000, 32_000)
        with (
            suppress(OSError),
            socket.create_server(address),
            socket.socket(type=socket.SOCK_DGRAM) as udp,
        ):
            udp.bind(address)
            return "{}:{}".format(*address)


@contextmanager
def started(*arguments, env=None):
    """Yields the process once it has said its first line."""
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=env) as process:
        try:
            process.first_line = process.stderr.readline()
            yield process
        finally:
            process.terminate()
            process.wait(30)


def eventually(condition):
    for _ in range(200):
        if result := condition():
            return result
        time.sleep(0.25)
    raise AssertionError("it never happened")


def logged(pumpd, database):
    return list(csv.DictReader(io.StringIO(pumpd("export", database, "--units", "si").out)))
