"""What the catalogue says of one kind of finding."""

from typing import Literal, NamedTuple

from .. import ede

Severity = Literal["error", "warning", "info"]


class Entry(NamedTuple):
    severity: Severity
    rfc: str
    message: str
    extended_error: int = ede.OTHER


Entries = dict[tuple[str, str], Entry]  # by code and cause


def out_of_reach(severity: Severity, rfc: str, message: str) -> Entry:
    return Entry(severity, rfc, message, ede.NO_REACHABLE_AUTHORITY)


def over_a_limit(message: str) -> Entry:
    return Entry("error", "RFC 1034 section 5.3.3", message)
