"""Child processes that cannot outlive the process that started them, even if it is killed outright."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Self

import psutil

# Waits for our end of its pipe to close, however that comes about, and then ends its process group.
_GUARD = 'trap "" INT TERM HUP; read -r _; rm -rf "$0"; kill -s KILL 0'
_LONGEST_SOCKET_FOLDER = 70

# The exit status of a Python process that meets an error it does not handle, such as a failed import.
UNHANDLED_ERROR = 1


class ProcessGroup:
    """A process group, apart from the terminal's, with a private `folder` that goes when it does."""

    def __init__(self) -> None:
        # A socket's path may have only about a hundred characters.
        parent = None if len(tempfile.gettempdir()) < _LONGEST_SOCKET_FOLDER else "/tmp"
        self.folder = Path(tempfile.mkdtemp(prefix="catrisk-", dir=parent))
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, self.folder], stdin=subprocess.PIPE, process_group=0
        )
        self._children: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(
        self,
        command: Sequence[str],
        environment: Mapping[str, str] | None = None,
        output: IO[Any] | int | None = None,
    ) -> subprocess.Popen[bytes]:
        child = subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            process_group=self._guard.pid,
        )
        self._children = [*(other for other in self._children if other.poll() is None), child]
        return child

    def close(self) -> None:
        """Kill every process of the group, and return once they are gone."""
        if self._guard.returncode is not None:
            return
        offspring = []
        for child in self._children:
            with suppress(psutil.Error):
                offspring += (
                    psutil.Process(child.pid).children(recursive=True) if child.poll() is None else []
                )
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._guard.pid, signal.SIGKILL)
        self._guard.communicate()
        for child in self._children:
            child.wait()
        deadline = time.monotonic() + 5
        while any(map(_is_alive, offspring)) and time.monotonic() < deadline:
            time.sleep(0.005)
        shutil.rmtree(self.folder, ignore_errors=True)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
