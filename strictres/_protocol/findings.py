"""A defect that was seen, and who can mend it. The wording of each is in `catalogue`."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from .catalogue import CATALOGUE
from .catalogue.entry import Severity
from .names import ROOT, Name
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
    server_name: str | None = None

    @property
    def label(self) -> str:
        """The server, as messages name it."""
        return _label(self.server, self.server_name)

    def to_dict(self) -> dict[str, Any]:
        """The finding as `--json` prints it."""
        return asdict(self)


def finding(
    code: str, cause: str, zone: Name, server: str | None = None, host: Name = b"", /, **facts: object
) -> Finding:
    """Fill in an entry of the catalogue. `host` is the name of the server."""
    entry = CATALOGUE[code, cause]
    zone_text, server_name = name_text(zone), name_text(host) if host else None
    message = entry.message.format(
        zone="the root" if zone == ROOT else zone_text, server=_label(server, server_name), **facts
    )
    message = printable(message[0].upper() + message[1:] if message.startswith("the root") else message)
    return Finding(code, cause, entry.severity, zone_text, server, message, entry.rfc, server_name)


def label(address: str, host: Name) -> str:
    return _label(address, name_text(host) if host else None)


def _label(address: str | None, name: str | None) -> str:
    return f"{name} ({address})" if name and address else address or ""


def with_server(found: Finding) -> str:
    """The message, and the server where that does not name it."""
    if found.server and found.server not in found.message:
        return f"{found.message} Seen at {found.label}."
    return found.message


def extended_error(found: Finding) -> tuple[int, str]:
    """The info-code and the text of the Extended DNS Error (RFC 8914) that tells a client."""
    return CATALOGUE[found.code, found.cause].extended_error, f"{found.code}: {found.message}"


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda found: SEVERITIES.index(found.severity))
