"""The command line: one module for each command."""

from collections.abc import Iterable
from enum import IntEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .._protocol.findings import Finding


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
