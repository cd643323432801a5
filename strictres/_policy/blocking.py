"""Which questions the block lists deny. It is asked only for clients' questions, and never for the resolver's own."""

from collections.abc import Iterable, Sequence

from .._input.listed import ABOVE_EXCEPTION, EXCEPTION, Listed
from .._protocol.answers import Answer, Security
from .._protocol.codes import DNSKEY, DS
from .._protocol.findings import finding
from .._protocol.names import Name, ancestors, closest, labels, parent
from .._protocol.replies import Kind
from .._protocol.text import name_text
from .local import soa_of

BLOCKED_TTL = 60  # short, so that clients soon see an exception that was made for them


class Blocker:
    def __init__(self, listed: Listed, allowed: Iterable[Name]) -> None:
        self._listed, self._allowed = listed, frozenset(allowed)
        self._above_allowed = {above for name in self._allowed for above in ancestors(parent(name))}

    def denial(self, aliases: Sequence[Answer], name: Name, rdtype: int, now: float) -> Answer | None:
        """The whole answer to the question, if the name that its aliases have led to is blocked."""
        if (found := self._find(name, b"")) is None:
            return None
        zone, label = found
        names = [*(alias.name for alias in aliases), name]
        if any(map(self._is_allowed, names)) or self._validators_need(name, rdtype, zone):
            return None
        # It lasts no longer than the aliases that it rests on.
        expires, ttl = min([(now + BLOCKED_TTL, BLOCKED_TTL), *((alias.expires, alias.ttl) for alias in aliases)])
        told = finding("blocked", "list", zone, name=name_text(zone), list=label)
        # The aliases are left out: some clients would follow them elsewhere, and ask about the name at their end.
        zone = names[0] if aliases else zone
        ttl = min(ttl, BLOCKED_TTL)
        return Answer(
            names[0], rdtype, Kind.NXDOMAIN, (), (soa_of(zone),), zone, ttl, expires, (told,), Security.INSECURE
        )

    def _find(self, name: Name, mark: bytes) -> tuple[Name, str] | None:
        """The highest entry at or above the name, and its list."""
        dotted, starts, at = bytearray(name), [], 0
        while name[at]:
            starts.append(at)
            dotted[at] = ord(".")
            at += name[at] + 1
        for start in reversed(starts):
            if (label := self._listed.list_of(mark + dotted[start + 1 : -1])) is not None:
                return name[start:], label
        return None

    def _is_allowed(self, name: Name) -> bool:
        return closest(name, self._allowed) is not None or self._find(name, EXCEPTION) is not None

    def _validators_need(self, name: Name, rdtype: int, listed_name: Name) -> bool:
        """RFC 4035 section 5: a validating client accepts an unsigned denial only after the parent has denied the DS,
        and an allowed name only with the keys of the zones above it."""
        if rdtype not in (DS, DNSKEY):
            return False
        if (rdtype == DS and name == listed_name) or name in self._above_allowed:
            return True
        return self._listed.list_of(ABOVE_EXCEPTION + b".".join(labels(name))) is not None
