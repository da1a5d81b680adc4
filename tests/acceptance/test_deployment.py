"""The Compose file and the Dockerfile, checked and acted out without a Docker engine."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
import yaml

from catrisk_worker.runtime.processes import ProcessGroup
from tests.acceptance.faults import open_tasks
from tests.services import eventually, free_port
from tests.sites import Site
from tests.small_book import write_small_book

ROOT = Path(__file__).parents[2]
COMPOSE = ROOT / "docker-compose.yml"
SECRETS = {"POSTGRES_PASSWORD": "p@ss/word:1", "REDIS_PASSWORD": "0123abcd"}


def interpolated(text):
    """As Compose fills in ${NAME:-default}, ${NAME:?refusal} and $$, given only the two secrets."""

    def fill(match):
        name, kind, default = match.groups()
        return "$" if name is None else SECRETS[name] if kind == "?" else default or '""'

    return re.sub(r"\$\$|\$\{(\w+):([-?])([^}]*)\}", fill, text)


@pytest.fixture
def services():
    return yaml.safe_load(interpolated(COMPOSE.read_text()))["services"]


def test_the_compose_file_meets_its_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    done = subprocess.run(check, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.skipif(not shutil.which("docker-compose"), reason="docker-compose is not installed")
def test_docker_compose_accepts_it_but_only_with_both_passwords(services, tmp_path):
    (nothing := tmp_path / "empty.env").touch()

    def config(secrets):
        command = ["docker-compose", "--file", COMPOSE, "--env-file", nothing, "config"]
        return subprocess.run(
            command, env={"PATH": os.environ["PATH"], **secrets}, capture_output=True, text=True
        )

    done = config(SECRETS)
    assert done.returncode == 0, done.stderr
    for name, service in yaml.safe_load(done.stdout)["services"].items():
        assert service["environment"] == services[name]["environment"]
    for name in SECRETS:
        refused = config(SECRETS | {name: ""})
        assert refused.returncode != 0
        assert f"set {name}" in refused.stderr


def test_only_the_api_is_published_and_every_service_is_watched(services):
    assert {name: each["ports"] for name, each in services.items() if "ports" in each} == {
        "api": ["127.0.0.1:8000:8000"]
    }
    assert services.pop("migrate")["restart"] == "no"
    for service in services.values():
        assert service["restart"] == "unless-stopped"
        assert service["healthcheck"]["test"]
        assert "container_name" not in service  # It would forbid scaling.


def test_the_image_has_all_that_the_package_needs_and_is_not_root():
    lines = (ROOT / "Dockerfile").read_text().splitlines()
    copied = {source for line in lines if re.match("COPY [^-]", line) for source in line.split()[1:-1]}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    rooms = {
        Path(package).parts[0]
        for package in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    }
    assert copied == rooms | {"pyproject.toml", "constraints.txt", project["project"]["readme"]}
    assert all((ROOT / source).exists() for source in copied)
    assert copied == {
        line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line[:1] == "!"
    }
    assert [line for line in lines if line.startswith("USER")] == ["USER 10001"]


def test_its_commands_variables_and_health_checks_work_as_plain_processes(postgres, tmp_path):
    """Host names and ports become loopback's, and each service has its own home. Nothing else changes."""
    ports = {"5432": postgres.port, "6379": free_port(), "8000": free_port()}
    text = re.sub(
        r"\b(5432|6379|8000)\b", lambda port: str(ports[port[0]]), interpolated(COMPOSE.read_text())
    )
    text = re.sub(r"(?<=@)(postgres|redis)\b|0\.0\.0\.0", "127.0.0.1", text)
    services = yaml.safe_load(text)["services"]

    tools = Path(shutil.which("redis-server") or pytest.skip("redis-server is not installed")).parent
    path = os.pathsep.join(map(str, (tools, Path(sys.executable).parent, postgres.binaries, os.defpath)))

    def inside(name):
        return {"PATH": path, "CATRISK_HOME": str(tmp_path / name), **services[name]["environment"]}

    def execute(name, *command):
        return subprocess.run(command, env=inside(name), capture_output=True, text=True)

    def is_healthy(name):
        kind, *command = services[name]["healthcheck"]["test"]
        return execute(name, *(["sh", "-c"] if kind == "CMD-SHELL" else []), *command).returncode == 0

    # What the PostgreSQL image does with its variables on first start.
    made = services["postgres"]["environment"]
    with psycopg.connect(postgres.url("postgres"), autocommit=True) as server:
        server.execute(f"CREATE USER {made['POSTGRES_USER']} PASSWORD '{made['POSTGRES_PASSWORD']}'")
        server.execute(f"CREATE DATABASE {made['POSTGRES_DB']} OWNER {made['POSTGRES_USER']}")
    assert is_healthy("postgres")
    migrated = execute("migrate", *services["migrate"]["command"])
    assert migrated.returncode == 0, migrated.stderr

    book = write_small_book(tmp_path / "books")
    lasting = ("redis", "worker", "scheduler", "api")
    with (
        ProcessGroup() as group,
        closing(Site(tmp_path / "observer", postgres.url(made["POSTGRES_DB"]))) as site,
    ):
        assert not any(map(is_healthy, lasting))
        for name in lasting:
            listen = ["--bind", "127.0.0.1"] if name == "redis" else []
            group.start([*services[name]["command"], *listen], inside(name))
        for name in lasting:
            eventually(lambda name=name: is_healthy(name), f"{name} to be healthy")

        done = execute("scheduler", "catrisk", "run", book, "--date", "2024-03-04", "--format", "json")
        assert [row["status"] for row in json.loads(done.stdout)] == ["ok"]
        assert open_tasks(site) == 0

    for name in ("worker", "scheduler"):
        os.utime(tmp_path / name / f"{name}.alive", (0, 0))
        assert not is_healthy(name)
