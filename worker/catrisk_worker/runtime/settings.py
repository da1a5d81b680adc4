"""Settings, which come from the environment."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from platformdirs import user_data_path

from catrisk_models.errors import InputError

ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_DEFAULT_DATABASE = "catrisk.db"


@dataclass(frozen=True)
class Settings:
    """Each field is set by CATRISK_ and its name in capitals."""

    home: Path
    database_url: str = field(repr=False)
    broker_url: str | None = field(default=None, repr=False)
    webhook_url: str | None = field(default=None, repr=False)
    late_minutes: float = 120.0
    shard_size: int = 200
    lease_seconds: float = 20.0
    task_seconds: float = 900.0
    task_memory_mb: float = 4096.0
    max_job_cost: float = 100_000.0
    max_queued_jobs: int = 100
    max_body_mb: float = 4.0
    max_push_mb: float = 2048.0
    url: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)
    cache_dir: Path | None = None
    cache_mb: float = 2000.0

    @property
    def cache_folder(self) -> Path:
        return self.cache_dir or self.home / "cache"

    @classmethod
    def from_environment(cls) -> Self:
        home = Path(os.environ.get("CATRISK_HOME") or user_data_path("catrisk", appauthor=False))
        home = home.expanduser().absolute()
        cache_dir, cache_mb = os.environ.get("CATRISK_CACHE_DIR"), os.environ.get("CATRISK_CACHE_MB")
        return cls(
            home=home,
            database_url=os.environ.get("CATRISK_DATABASE_URL") or sqlite_in(home),
            broker_url=os.environ.get("CATRISK_BROKER_URL") or None,
            webhook_url=os.environ.get("CATRISK_WEBHOOK_URL") or None,
            late_minutes=positive_number("CATRISK_LATE_MINUTES", cls.late_minutes),
            shard_size=math.ceil(positive_number("CATRISK_SHARD_SIZE", cls.shard_size)),
            lease_seconds=positive_number("CATRISK_LEASE_SECONDS", cls.lease_seconds),
            task_seconds=positive_number("CATRISK_TASK_SECONDS", cls.task_seconds),
            task_memory_mb=positive_number("CATRISK_TASK_MEMORY_MB", cls.task_memory_mb),
            max_job_cost=positive_number("CATRISK_MAX_JOB_COST", cls.max_job_cost),
            max_queued_jobs=math.ceil(positive_number("CATRISK_MAX_QUEUED_JOBS", cls.max_queued_jobs)),
            max_body_mb=positive_number("CATRISK_MAX_BODY_MB", cls.max_body_mb),
            max_push_mb=positive_number("CATRISK_MAX_PUSH_MB", cls.max_push_mb),
            url=os.environ.get("CATRISK_URL") or None,
            token=os.environ.get("CATRISK_TOKEN") or None,
            cache_dir=Path(cache_dir).expanduser().absolute() if cache_dir else None,
            cache_mb=0.0 if cache_mb in ("0", "0.0") else positive_number("CATRISK_CACHE_MB", cls.cache_mb),
        )

    def environment(self) -> dict[str, str]:
        """The environment that gives another process these settings."""
        own = {
            f"CATRISK_{name.upper()}": "" if value is None else str(value)
            for name, value in vars(self).items()
        }
        inherited = {name: value for name, value in os.environ.items() if not is_for_celery(name)}
        return {**inherited, **ONE_BLAS_THREAD, **own}

    def make_home(self) -> Path:
        try:
            self.home.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"CATRISK_HOME: cannot use the folder {self.home}: {error.strerror}") from None
        return self.home


def is_for_celery(variable: str) -> bool:
    """Such a variable is meant for another program's queue, and must not steer our workers."""
    return variable.startswith("CELERY_") or variable == "FORKED_BY_MULTIPROCESSING"


def sqlite_in(home: Path) -> str:
    # The URL is unquoted when read, and a ? would start its options.
    return "sqlite:///" + str(home / _DEFAULT_DATABASE).replace("%", "%25").replace("?", "%3F")


def positive_number(name: str, default: float) -> float:
    if not (text := os.environ.get(name)):
        return default
    try:
        if 0 < (number := float(text)) <= 1e9:
            return number
    except ValueError:
        pass
    raise InputError(f"{name} should be a positive number, not {text!r}")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
