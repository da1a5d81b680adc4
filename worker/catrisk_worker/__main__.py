"""A worker that another command starts and sweeps for: `python -m catrisk_worker NAME PROCESSES [spare]`."""

import sys

from catrisk_models.errors import UnavailableError
from catrisk_worker.pool import serve
from catrisk_worker.runtime.logs import log, start_logging
from catrisk_worker.runtime.settings import Settings

if __name__ == "__main__":
    name, processes, *spare = sys.argv[1:]
    settings = Settings.from_environment()
    assert settings.broker_url
    start_logging(settings)
    try:
        sys.exit(serve(settings, settings.broker_url, int(processes), name, sweeps=False, spare=bool(spare)))
    except UnavailableError as outage:
        log.warning("%s", outage)
        sys.exit(2)  # As the commands do, so that whoever started it can tell an outage from a fault.
