"""Reading recorded files as people save them.

`read_table` reads a small table whole. `TjLog` streams junction temperatures from files of any
length. Both refuse what is ambiguous, naming the flag, and so the `Dialect` field, that settles it.
"""

from tjwatch.desk.logfiles.dialect import Dialect, add_dialect_flags, dialect_from
from tjwatch.desk.logfiles.log import TjLog
from tjwatch.desk.logfiles.selection import Selection
from tjwatch.desk.logfiles.table import Table, read_table

__all__ = [
    "Dialect",
    "Selection",
    "Table",
    "TjLog",
    "add_dialect_flags",
    "dialect_from",
    "read_table",
]
