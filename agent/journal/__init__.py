"""The append-only, hash-chained record of a site, on SQLite or PostgreSQL."""
