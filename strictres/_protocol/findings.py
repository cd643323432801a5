"""A defect that was seen, and who can mend it. The wording of each is in `catalogue`."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from .catalogue import CATALOGUE, Severity
from .names import Name
from .text import name_text, printable

SEVERITIES: tuple[Severity, ...] = ("error", "warning", "info")


@dataclass(frozen=True, slots=True)
class Finding:
    """One defect. `code` and `cause` are stable; `message` is a sentence for people."""

    code: str
    cause: str
    severity: Severity
    zone: str
    server: str | None
    message: str
    rfc: str

    def to_dict(self) -> dict[str, Any]:
        """The finding as `--json` prints it."""
        return asdict(self)


def finding(code: str, cause: str, zone: Name, server: str | None = None, **facts: object) -> Finding:
    """Fill in an entry of the catalogue."""
    entry = CATALOGUE[code, cause]
    zone_text = name_text(zone)
    message = printable(entry.message.format(zone=zone_text, server=server, **facts))
    return Finding(code, cause, entry.severity, zone_text, server, message, entry.rfc)


def extended_error(found: Finding) -> tuple[int, str]:
    """The info-code and the text of the Extended DNS Error (RFC 8914) that tells a client."""
    return CATALOGUE[found.code, found.cause].extended_error, f"{found.code}: {found.message}"


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda found: SEVERITIES.index(found.severity))
