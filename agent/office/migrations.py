"""From each format of the office's tables to the next, in plain SQL, which later changes to the tables leave alone."""

from sqlalchemy import Connection


def _to_format_2(connection: Connection) -> None:
    """Accounts, requests, health, ended periods, checkpoints, reminders, acknowledgements, stakes and Spanish."""
    added = {
        "links": ["key_problem_es TEXT"],
        "set_aside": ["why_es TEXT"],
        "alerts": ["told BIGINT"],
        "summaries": [
            "build TEXT",
            "sampled BOOLEAN",
            "devices JSON",
            "site_file_conflict JSON",
            "last_flag BIGINT",
            "problem_es TEXT",
            "daily_tco2e DOUBLE PRECISION",
        ],
    }
    for table, columns in added.items():
        for column in columns:
            connection.exec_driver_sql(f"ALTER TABLE office_{table} ADD COLUMN {column}")
    clustered, binary = (" WITHOUT ROWID", "BLOB") if connection.dialect.name == "sqlite" else ("", "BYTEA")
    for statement in (
        "CREATE TABLE office_acknowledgements (site TEXT NOT NULL, code TEXT NOT NULL, subject TEXT NOT NULL, "
        f'aspect TEXT NOT NULL, time BIGINT NOT NULL, "by" TEXT, PRIMARY KEY (site, code, subject, aspect)){clustered}',
        "CREATE TABLE office_collectors (number INTEGER NOT NULL, shares INTEGER NOT NULL, collected BIGINT NOT NULL, "
        "PRIMARY KEY (number))",
        "CREATE TABLE office_gateways (site TEXT NOT NULL, file TEXT NOT NULL, digest TEXT NOT NULL, "
        f"heard BIGINT NOT NULL, PRIMARY KEY (site)){clustered}",
        "CREATE TABLE office_requests (site TEXT NOT NULL, number INTEGER NOT NULL, id TEXT NOT NULL, "
        'kind TEXT NOT NULL, arguments JSON NOT NULL, changes JSON NOT NULL, "by" TEXT NOT NULL, made BIGINT NOT NULL, '
        "expires BIGINT NOT NULL, state TEXT NOT NULL, closed BIGINT, answer JSON, "
        f"PRIMARY KEY (site, number)){clustered}",
        "CREATE INDEX office_requests_by_state ON office_requests (state)",
        "CREATE TABLE office_users (login TEXT NOT NULL, name TEXT NOT NULL, role TEXT NOT NULL, sites JSON NOT NULL, "
        "password_hash TEXT NOT NULL, PRIMARY KEY (login))",
        "CREATE TABLE office_sessions (digest TEXT NOT NULL, login TEXT NOT NULL, name TEXT NOT NULL, "
        "proof TEXT NOT NULL, expires BIGINT NOT NULL, PRIMARY KEY (digest))",
        "CREATE TABLE office_periods (site TEXT NOT NULL, first_day DATE NOT NULL, last_day DATE NOT NULL, "
        "through BIGINT NOT NULL, methane_destroyed_t DOUBLE PRECISION NOT NULL, "
        "destroyed_tco2e DOUBLE PRECISION NOT NULL, reductions_tco2e DOUBLE PRECISION, "
        f"lost_tco2e DOUBLE PRECISION NOT NULL, losses JSON NOT NULL, PRIMARY KEY (site, first_day)){clustered}",
        "CREATE TABLE office_checkpoints (site TEXT NOT NULL, position BIGINT NOT NULL, digest TEXT NOT NULL, "
        f"state {binary} NOT NULL, PRIMARY KEY (site))",
    ):
        connection.exec_driver_sql(statement)


MIGRATIONS = (_to_format_2,)
