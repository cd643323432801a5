"""What the resolver tells an observer. Events hold facts; `_trace` puts them into words."""

import base64
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, Literal

from ._findings.finding import Finding
from ._protocol.reasons import CacheUse, NoReplyReason, Reason


@dataclass(frozen=True, slots=True)
class Event:
    """One step of a resolution. `kind` tells which other attributes it has."""

    kind: ClassVar[str]
    time: float  # seconds since the question was asked
    depth: int  # how many look-ups of name servers it lies inside
    lookup: int = field(default=0, kw_only=True)  # the number of the look-up that it is part of; 0 is the question

    def to_dict(self) -> dict[str, Any]:
        """The event as `trace --json` prints it."""
        facts = {"kind": self.kind} | asdict(self)
        return {
            key: base64.b64encode(value).decode() if isinstance(value, bytes) else value for key, value in facts.items()
        }


Observer = Callable[[Event], object]


@dataclass(frozen=True, slots=True)
class LookupStarted(Event):
    kind: ClassVar[Literal["lookup"]] = "lookup"
    name: str
    type: str
    purpose: Literal["question", "alias", "server", "keys"]
    zone: str | None  # whose server it is, or whose keys
    needed_by: int | None = None  # the look-up that started this one; an alias goes on in the same look-up


@dataclass(frozen=True, slots=True)
class LookupEnded(Event):
    """The end of a look-up of a server or of keys."""

    kind: ClassVar[Literal["lookup-end"]] = "lookup-end"
    seconds: float
    outcome: Literal["done", "failed", "abandoned"]
    error: str | None  # the code of the finding with which it failed


@dataclass(frozen=True, slots=True)
class StepShared(Event):
    """The look-up waits for another of the same question, which is already asking the zone this."""

    kind: ClassVar[Literal["shared"]] = "shared"
    name: str
    type: str
    zone: str


@dataclass(frozen=True, slots=True)
class CacheHit(Event):
    kind: ClassVar[Literal["cache-hit"]] = "cache-hit"
    name: str
    type: str
    what: CacheUse
    ttl: int | None
    records: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class QuerySent(Event):
    kind: ClassVar[Literal["query"]] = "query"
    id: int
    name: str
    type: str
    zone: str
    server: str
    address: str
    transport: Literal["udp", "tcp", "tls"]
    edns: bool
    reason: Reason


@dataclass(frozen=True, slots=True)
class ReplyReceived(Event):
    kind: ClassVar[Literal["reply"]] = "reply"
    id: int
    size: int
    seconds: float
    rcode: str
    flags: str
    verdict: str  # a `replies.Kind`, or "truncated"
    records: tuple[str, ...]
    wire: bytes = field(repr=False)


@dataclass(frozen=True, slots=True)
class NoReply(Event):
    kind: ClassVar[Literal["no-reply"]] = "no-reply"
    id: int
    seconds: float
    reason: NoReplyReason
    detail: str  # the system's error, or what was wrong with a stray message


@dataclass(frozen=True, slots=True)
class ServerOfReferral:
    name: str
    kind: str
    glue: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class ReferralReceived(Event):
    kind: ClassVar[Literal["referral"]] = "referral"
    id: int
    zone: str
    parent: str
    servers: tuple[ServerOfReferral, ...]
    missing: tuple[str, ...]  # in-domain servers without glue; with any, the referral is rejected


@dataclass(frozen=True, slots=True)
class RecordsDropped(Event):
    kind: ClassVar[Literal["dropped"]] = "dropped"
    id: int
    rrsets: tuple[str, ...]  # the name and the type of each
    reason: str  # a `reasons.DropReason`


@dataclass(frozen=True, slots=True)
class CycleDetected(Event):
    kind: ClassVar[Literal["cycle"]] = "cycle"
    ring: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class LinkChecked(Event):
    kind: ClassVar[Literal["dnssec"]] = "dnssec"
    name: str
    type: str
    status: str  # secure, insecure or bogus
    basis: str  # a `validator.Basis`, or the cause of a `dnssec-bogus` finding
    signer: str | None
    key_tag: int | None


@dataclass(frozen=True, slots=True)
class FindingMade(Event):
    kind: ClassVar[Literal["finding"]] = "finding"
    finding: Finding


# To a type checker this is the public `Event`, so that a test of `kind` shows it the other attributes.
AnyEvent = (
    LookupStarted
    | LookupEnded
    | StepShared
    | CacheHit
    | QuerySent
    | ReplyReceived
    | NoReply
    | ReferralReceived
    | RecordsDropped
    | CycleDetected
    | LinkChecked
    | FindingMade
)
