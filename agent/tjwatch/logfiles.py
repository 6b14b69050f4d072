"""The released name of `tjwatch.desk.logfiles`."""

from tjwatch.desk.logfiles import (
    Dialect,
    Selection,
    Table,
    TjLog,
    add_dialect_flags,
    dialect_from,
    read_table,
)

__all__ = [
    "Dialect",
    "Selection",
    "Table",
    "TjLog",
    "add_dialect_flags",
    "dialect_from",
    "read_table",
]
