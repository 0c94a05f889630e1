"""Backup and restore, of the embedded database or of any other. The file `-` is standard output or input."""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO

import sqlalchemy as sa
from psycopg.conninfo import make_conninfo

from app.core.errors import PlexcoreError
from app.local import postgres, programs
from app.local.folder import UPLOADS, FolderInUse, hold
from app.local.supervisor import Supervisor
from app.settings import Settings
from app.store import schema, upload_folder
from app.store.database import connection_options, driver
from app.store.restore import load_script

STANDARD_STREAM = Path("-")

# Managed servers have schemas of their own, which the service's role may not read.
_OTHER_SCHEMAS = sa.text("""
    SELECT quote_ident(nspname) FROM pg_namespace
    WHERE nspname <> current_schema() AND nspname !~ '^pg_' AND nspname <> 'information_schema'
""")


def backup(settings: Settings, data_dir: Path, file: Path) -> None:
    """One consistent snapshot. `file` gets its name only when it is complete."""
    if settings.database_url is None and not postgres.has_database(data_dir.expanduser()):
        raise PlexcoreError("backup_failed", f"There is no database in {data_dir}. Check --data-dir.")
    own_uploads = data_dir.expanduser() / UPLOADS if settings.database_url is None else None
    try:
        with (
            _new_file(file) as out,
            _database(settings, data_dir, may_be_served=True) as served,
            _failing_as("backup_failed"),
            _snapshot(served, settings.upload_dir or own_uploads) as connection,
        ):
            _dump(served, connection, out)
    except OSError as error:
        raise PlexcoreError("backup_failed", f"Cannot write {file}: {error.strerror}.") from None


def restore(settings: Settings, data_dir: Path, file: Path) -> None:
    """All or nothing, and never over any graph or job. The database is left at this version's schema."""
    try:
        source = sys.stdin.buffer if file == STANDARD_STREAM else file.open("rb")
    except OSError as error:
        raise PlexcoreError("restore_failed", f"Cannot read {file}: {error.strerror}.") from None
    with (
        source,
        _database(settings, data_dir, may_be_served=False) as served,
        _failing_as("restore_failed"),
        schema.changing(served) as connection,
        contextlib.closing(_script(source)) as lines,
    ):
        load_script(connection, lines)


@contextlib.contextmanager
def _new_file(file: Path) -> Iterator[IO[bytes]]:
    if file == STANDARD_STREAM:
        if sys.stdout.isatty():
            raise PlexcoreError(
                "backup_failed", "A backup is binary. Redirect it, with docker compose run -T."
            )
        yield sys.stdout.buffer
        return
    if file.exists():
        raise PlexcoreError("backup_failed", f"{file} exists. Choose another name, or remove it first.")
    partial = file.with_name(f"{file.name}.{os.getpid()}.partial")
    try:
        with open(partial, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as out:
            yield out
            os.fsync(out.fileno())
        partial.rename(file)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def _database(settings: Settings, data_dir: Path, may_be_served: bool) -> Iterator[Settings]:
    """Settings that name a running database."""
    with contextlib.ExitStack() as stack:
        url = settings.database_url
        try:
            if url is None:
                folder = stack.enter_context(hold(data_dir))
                server = postgres.Postgres(folder, settings.bundled_servers)
                stack.enter_context(Supervisor(folder)).start(server)
                url = server.url
        except FolderInUse as holder:
            if not may_be_served or holder.runtime is None:
                raise
            url = postgres.database_url(holder.runtime)
        yield settings.model_copy(update={"database_url": url})


@contextlib.contextmanager
def _failing_as(code: str) -> Iterator[None]:
    try:
        yield
    except PlexcoreError as error:
        raise PlexcoreError(code, error.detail) from None


@contextlib.contextmanager
def _snapshot(settings: Settings, upload_dir: Path | None) -> Iterator[sa.Connection]:
    """A transaction that sees each waiting upload in Postgres. Those in `upload_dir` are copied first."""
    copied: set[str] = set()
    with schema.connected(settings) as connection:
        while True:
            with driver(connection).transaction():
                connection.execute(sa.text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"))
                connection.execute(sa.text("SET LOCAL idle_in_transaction_session_timeout = 0"))
                has_files = upload_dir is not None and upload_dir.is_dir()
                waiting = upload_folder.outside_postgres(connection) - copied if has_files else set()
                if upload_dir is None or not waiting:
                    yield connection
                    return
            for task_id in waiting:
                upload_folder.copy_to_postgres(connection, upload_dir, task_id)
            copied |= waiting


def _dump(settings: Settings, connection: sa.Connection, out: IO[bytes]) -> None:
    """Have pg_dump write what the connection's transaction sees."""
    fields = {key: str(value) for key, value in connection_options(settings).items()}
    others = connection.execute(_OTHER_SCHEMAS).scalars().all()
    snapshot = connection.execute(sa.select(sa.func.pg_export_snapshot())).scalar_one()
    server = driver(connection).pgconn
    major, uses_tls = server.server_version // 10_000, server.ssl_in_use
    # The oldest that will do writes the archive that the most versions of pg_restore can read.
    fitting = sorted(
        (p for p in programs.installed("pg_dump") if p.version[0] >= major), key=lambda p: p.version
    )
    install = (
        f"Install pg_dump {major} or later (Debian: postgresql-client-{major}; conda-forge: postgresql; "
        "Homebrew: libpq), and put it on the PATH."
    )
    if not fitting and (uses_tls or major > programs.BUNDLED_POSTGRES):
        cause = "The bundled pg_dump cannot use TLS" if uses_tls else f"The server is Postgres {major}"
        raise PlexcoreError("backup_failed", f"{cause}, and no installed pg_dump is new enough. {install}")
    # Every local user can read a command line, so the password goes by the environment.
    env = os.environ | ({"PGPASSWORD": fields.pop("password")} if "password" in fields else {})
    command = [str(fitting[0].path if fitting else programs.bundled_postgres("pg_dump")), "--no-password"]
    command += ["--format=custom", "--compress=1", f"--dbname={make_conninfo(**fields)}"]
    command += [f"--snapshot={snapshot}", *(f"--exclude-schema={name}" for name in others)]
    dump = subprocess.run(command, stdout=out, stderr=subprocess.PIPE, env=env)
    if dump.returncode:
        raise PlexcoreError("backup_failed", _one_line(dump.stderr))


def _script(source: IO[bytes]) -> Generator[bytes]:
    """Yield the lines of a backup's data as SQL. pg_restore opens no connection, so it needs no TLS."""
    newest = max(programs.installed("pg_restore"), key=lambda program: program.version, default=None)
    is_new_enough = newest is not None and newest.version[0] >= programs.BUNDLED_POSTGRES
    command = [newest.path if newest and is_new_enough else programs.bundled_postgres("pg_restore")]
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            [*command, "--data-only", "--file=-"], 2**20, stdin=source, stdout=subprocess.PIPE, stderr=errors
        ) as script,
    ):
        assert script.stdout
        # A damaged file can end in half a row, which Postgres would be the first to complain about.
        yield from (line for line in script.stdout if line.endswith(b"\n"))
        if script.wait():
            errors.seek(0)
            detail = f"The file is not a whole backup, and nothing was changed. {_one_line(errors.read())}"
            raise PlexcoreError("restore_failed", detail)


def _one_line(errors: bytes) -> str:
    return " ".join(errors.decode(errors="replace").split()) or "A program of Postgres was killed."
