"""How a look-up ends badly. Whoever raises a Failure says what failed; `holds` alone decides what follows from it."""

from collections.abc import Collection
from typing import NamedTuple

from .._memory.failures import Trouble
from .._protocol.addresses import Address
from .._protocol.findings import Finding, finding
from .._protocol.names import Name

_OUT_OF_REACH = ("unreachable-server", "lame-server", "tcp-failure", "drops-queries", "no-edns", "local-error")


class Suspect(NamedTuple):
    """A zone that has just failed, perhaps only because what is remembered of it is out of date."""

    zone: Name
    learned: float  # when its delegation was
    addresses: Collection[Address] = ()  # those that were of no use
    has_glueless: bool = False  # some of its servers got no address


class Failure(Exception):
    """`scope` is a zone in which every name fails alike, and `ring` is the cycle of zones that was met."""

    def __init__(
        self,
        finding: Finding,
        trouble: Trouble = Trouble.PASSING,
        *,
        scope: Name | None = None,
        ring: tuple[Name, ...] = (),
        suspect: Suspect | None = None,
    ) -> None:
        self.finding, self.trouble, self.scope, self.ring, self.suspect = finding, trouble, scope, ring, suspect

    def copy(self) -> "Failure":
        """To raise elsewhere, with a traceback of its own."""
        return Failure(self.finding, self.trouble, scope=self.scope, ring=self.ring, suspect=self.suspect)


def over_limit(cause: str, zone: Name, limit: float) -> Failure:
    return Failure(finding("limit-exceeded", cause, zone, limit=limit))


def is_out_of_reach(cause: Finding) -> bool:
    """Whether expired data may stand in (RFC 8767). A broken delegation or a bogus answer is never papered over."""
    return cause.code in _OUT_OF_REACH or cause.cause == "time"
