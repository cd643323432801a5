"""The command line. `main` finds the command, and each command has a module of its name. They share these:

options       flags and arguments; `dig_options` reads dig's @SERVER and +OPTION
help          the layout of --help, from which scripts/make-man also makes the man pages
completion    what the shell offers for names, types and +options
runner        works through many names at once, and prints the results in order
survey        the flags of `resolve -f` and `check -f`, and their call to `_survey`
results       prints the result of a look-up; `audits` prints that of `why` or `check`
recordings    --record and --replay
terminal      colour, warnings and progress bars
at_server/    `strictres @SERVER`, which asks one server as dig does
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .._findings.finding import Finding


class Status(IntEnum):
    OK = 0
    NEGATIVE = 1  # no such name or data; for an audit, errors were found
    BAD_INPUT = 2
    FAILED = 3

    @classmethod
    def of_lookup(cls, *, failed: bool, has_records: bool) -> "Status":
        return cls.FAILED if failed else cls.OK if has_records else cls.NEGATIVE

    @classmethod
    def of_audit(cls, findings: "Iterable[Finding]") -> "Status":
        return cls.NEGATIVE if any(found.severity == "error" for found in findings) else cls.OK
