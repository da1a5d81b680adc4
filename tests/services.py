"""Real servers for tests and benchmarks, on loopback: PostgreSQL, and an outside Redis."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

import psycopg
import redis

from catrisk_worker.embedded import server_program
from catrisk_worker.runtime.processes import ProcessGroup

NOBODY = 65534
PASSWORD = "s3cret-pw"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(condition, what, seconds=90):
    """The condition's first true value. The limit is generous, because nothing here is timed."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def postgres_programs():
    """The folder of the machine's PostgreSQL server, or None. Debian keeps it off the path."""
    if found := shutil.which("initdb"):
        return Path(found).resolve().parent
    versions = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    return max((found.parent for found in versions), key=lambda bin: float(bin.parent.name), default=None)


class Postgres:
    """PostgreSQL refuses to run as root, so root runs it as nobody."""

    def __init__(self):
        self.binaries = postgres_programs()
        self.folder = Path(tempfile.mkdtemp(prefix="catrisk-pg-", dir="/tmp"))
        self._as_user = {"cwd": self.folder}
        if os.geteuid() == 0:
            os.chown(self.folder, NOBODY, NOBODY)
            self._as_user |= {"user": NOBODY, "group": NOBODY, "extra_groups": []}
        self.port = free_port()
        self._data = self.folder / "data"
        (self.folder / "password").write_text(PASSWORD)
        initialise = [self.binaries / "initdb", "-D", self._data, "-U", "tester", "-E", "UTF8", "--no-sync"]
        secured = ["--locale=C", "--auth=password", f"--pwfile={self.folder / 'password'}"]
        subprocess.run([*initialise, *secured], check=True, capture_output=True, **self._as_user)
        self.start(syncs=True)

    def url(self, name):
        return f"postgresql://tester:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def new_database(self):
        """The URL of an empty database."""
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def start(self, *, syncs=False):
        """After a crash it does not sync, which would flush every file of every test's database first."""
        options = ["-D", self._data, "-p", str(self.port), "-h", "127.0.0.1", "-k", self.folder]
        command = [self.binaries / "postgres", *options, *([] if syncs else ["-F"])]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL, process_group=0, **self._as_user)
        eventually(self._answers, "PostgreSQL")

    def crash(self):
        """An immediate shutdown: connections are cut, and the next start recovers from the log."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def close(self):
        self.crash()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _answers(self):
        assert self.process.poll() is None, "PostgreSQL did not start"
        try:
            psycopg.connect(self.url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True


class Redis:
    def __init__(self):
        self._group = ProcessGroup()
        self.port = free_port()
        self.url = f"redis://:{PASSWORD}@127.0.0.1:{self.port}/0"
        self.start()

    def start(self):
        """Starts empty."""
        options = ["--bind", "127.0.0.1", "--port", str(self.port), "--save", "", "--requirepass", PASSWORD]
        self.process = self._group.start([server_program(), *options], output=subprocess.DEVNULL)
        eventually(self._answers, "Redis")

    def crash(self):
        self.process.kill()
        self.process.wait()

    def close(self):
        self._group.close()

    def _answers(self):
        try:
            with redis.Redis.from_url(self.url) as client:
                return client.ping()
        except redis.ConnectionError:
            return False
