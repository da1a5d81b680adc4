"""The `catrisk` command in a real process of its own, forked from a server that has done the imports."""

import multiprocessing
import os
import signal
import sys

from tests.services import eventually

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        *("catrisk.cli.main", "catrisk.functions.run", "catrisk.functions.jobs", "catrisk_db.backup"),
        *("catrisk_scheduler.service", "catrisk_worker.pool", "catrisk_models.calibration.catalogue"),
        *("alembic.command", "celery.apps.worker", "kombu.transport.redis", "psycopg", "pytest"),
    ]
)


class Forked:
    """Behaves as a `subprocess.Popen` that leads its own process group and writes to the file `log`."""

    def __init__(self, arguments, environment, log, rigs):
        self._process = _CONTEXT.Process(target=_command, args=(arguments, environment, log, rigs))
        self._process.start()
        self.pid, self.log = self._process.pid, log
        eventually(log.exists, "the process to start")

    def poll(self):
        return self._process.exitcode

    def wait(self):
        eventually(lambda: self.poll() is not None, "the process to end")
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _command(arguments, environment, log, rigs):
    from catrisk.cli.main import main

    os.setpgid(0, 0)
    with log.open("w") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
    for rig in rigs:
        rig()
    main()
