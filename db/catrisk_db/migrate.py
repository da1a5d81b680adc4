"""Opening a database: its schema is created if it has none, and refused if it is not this version's."""

from pathlib import Path

import sqlalchemy as sa

from catrisk_db.database import Connection, Database
from catrisk_models.errors import InputError

# Known here so that an up-to-date database opens without importing Alembic.
HEAD = "0002"
VERSION_TABLE = "catrisk_version"
# Schema 0001 kept its number in Alembic's default table, which may be another program's.
_SHARED_VERSION_TABLE = "alembic_version"


def open_database(url: str, *, pooled: bool = True, upgrade: bool = False) -> Database:
    """A database with the current schema. An older one is migrated only with `upgrade`."""
    database = Database(url, pooled=pooled)
    try:
        with database.read() as connection:
            if _check(database, connection, upgrade):
                return database
        with database.write(exclusive=True) as connection:
            if not _check(database, connection, upgrade):
                migrate(connection, HEAD)
    except sa.exc.DBAPIError as error:
        raise database.unusable(error) from None
    return database


def migrate(connection: Connection, revision: str) -> None:
    from alembic import command
    from alembic.config import Config

    if not sa.inspect(connection).has_table(VERSION_TABLE) and (found := revision_of(connection)):
        _adopt(connection, found)
    config = Config(attributes={"connection": connection, "version_table": VERSION_TABLE})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(config, revision)


def revision_of(connection: Connection) -> str | None:
    """The number of the database's schema; None if catrisk has put nothing in it."""
    tables = set(sa.inspect(connection).get_table_names())
    if VERSION_TABLE in tables:
        found: str | None = connection.exec_driver_sql(f"SELECT version_num FROM {VERSION_TABLE}").scalar()
        return found
    return "0001" if tables >= {"job_tasks", "loss_measures", "model_states"} else None


def _adopt(connection: Connection, revision: str) -> None:
    """Move the number into our own table, and leave whatever another program keeps in the shared one."""
    number = sa.Column("version_num", sa.String(32), primary_key=True)
    own = sa.Table(VERSION_TABLE, sa.MetaData(), number)
    own.create(connection)
    connection.execute(own.insert().values(version_num=revision))
    if sa.inspect(connection).has_table(_SHARED_VERSION_TABLE):
        numbers = connection.exec_driver_sql(f"SELECT version_num FROM {_SHARED_VERSION_TABLE}").scalars()
        if numbers.all() == [revision]:
            connection.exec_driver_sql(f"DROP TABLE {_SHARED_VERSION_TABLE}")


def _check(database: Database, connection: Connection, upgrade: bool) -> bool:
    """Whether the schema is current; False if it may be migrated."""
    found = revision_of(connection)
    if found is None or found == HEAD:
        return found == HEAD
    if not found.isdigit() or int(found) > int(HEAD):
        raise InputError(
            f"the database at {database} has schema {found}, which is newer than this catrisk knows "
            f"({HEAD}); upgrade catrisk to use it"
        )
    if not upgrade:
        raise InputError(f"the database at {database} has the older schema {found}; run `catrisk db upgrade`")
    return False
