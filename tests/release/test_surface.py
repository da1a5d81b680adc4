"""A program written against a release keeps working: nothing that it could use has gone."""

from contextlib import closing
from pathlib import Path

import pytest

from catrisk.server.app import create_app
from catrisk_db.migrate import open_database
from catrisk_worker.runtime.settings import Settings, sqlite_in
from tests.release.freeze import surface

RELEASES = sorted(Path(__file__).parent.glob("*/surface.txt"))


@pytest.mark.parametrize("listing", RELEASES, ids=lambda file: file.parent.name)
def test_no_public_name_flag_route_or_column_has_gone(listing, tmp_path):
    settings = Settings(tmp_path, sqlite_in(tmp_path))
    with closing(open_database(settings.database_url)) as database:
        offered = set(surface(create_app(settings, database).openapi(), tmp_path / "catrisk.db"))
    released = set(listing.read_text(encoding="utf-8").splitlines())

    assert sorted(line for line in released - offered if " needs " not in line) == []
    newly_needed = [line.partition(" needs ") for line in offered - released if " needs " in line]
    assert [(owner, name) for owner, _, name in newly_needed if owner in released] == []
