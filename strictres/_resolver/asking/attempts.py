"""What is to be asked, and what came of asking it.

A `ZoneQuestion` goes in, and a `UsableReply` comes out. In between, each query is first a `Request`, and once it is
sent an `Attempt`.
"""

from dataclasses import dataclass
from typing import Final, NamedTuple

from ..._cache.entries import ChildNs, Delegation, Rank
from ..._protocol.addresses import Address
from ..._protocol.codes import BADVERS, FORMERR, NOTIMP, SERVFAIL
from ..._protocol.names import Name
from ..._protocol.queries import QuerySpec
from ..._protocol.reasons import Reason
from ..._protocol.replies import Reply
from ..._protocol.scanner import Message
from ..._transport import NO_ROUTE, NO_ROUTE_AT_ONCE
from ..._transport.sender import Transaction
from ..cache_view import Question


class ZoneQuestion(NamedTuple):
    """One question for one zone."""

    delegation: Delegation
    question: Question  # its name may be minimised
    full_question: Question  # what a server that fails on `question` is asked instead
    avoid: tuple[Address, ...] = ()
    zone_just_failed: bool = False  # so only a few servers are asked, and not for long
    tcp_first: bool = False
    can_show_more: bool = False  # the walk can still try a longer name if this fails, so it should fail soon

    @staticmethod
    def plain(delegation: Delegation, name: Name, rdtype: int) -> "ZoneQuestion":
        return ZoneQuestion(delegation, (name, rdtype), (name, rdtype))

    @property
    def is_thorough(self) -> bool:
        """Whether every server gets all its tries. Only then does a failure say anything of the zone."""
        return not (self.avoid or self.zone_just_failed)


@dataclass(frozen=True, eq=False)
class Purpose:
    """Why a query is sent, and what follows from that for the wait."""

    label: Reason  # for the trace alone
    is_speculative: bool = False  # nothing says that it will work, so a server that has replied badly gets little time
    gets_own_time: bool = False  # it is waited for even if it is sent just before the zone's deadline
    is_told_if_late: bool = False  # the trace says so when another server is brought in


FIRST: Final = Purpose("first", gets_own_time=True, is_told_if_late=True)
PROBE: Final = Purpose("probe", is_speculative=True)  # another question, to find out whether the server is up
# The remedies in `symptoms.py`.
AFTER_TRUNCATION: Final = Purpose("truncated", gets_own_time=True, is_told_if_late=True)
AFTER_MALFORMED: Final = Purpose("malformed", is_speculative=True)
ABOUT_THE_COOKIE: Final = Purpose("cookie")
# The tries in `retries.py`.
RETRY: Final = Purpose("retry", is_speculative=True)
RETRY_WITHOUT_EDNS: Final = Purpose("no-edns", is_speculative=True)
RETRY_WITH_FULL_NAME: Final = Purpose("full-name", is_speculative=True)
RETRY_WITH_RECURSION: Final = Purpose("recursion", gets_own_time=True)
# Those that are sent to just one server, without a scheduler.
FOR_MISSING_GLUE: Final = Purpose("missing-glue")
FOR_SIBLING_GLUE: Final = Purpose("sibling-glue")
FOR_THE_CHILDS_SOA: Final = Purpose("child-zone")
TO_CHECK_THE_LINK: Final = Purpose("uplink")


class Request(NamedTuple):
    """One query that is to be sent."""

    address: Address
    question: Question
    spec: QuerySpec
    purpose: Purpose


class UsableReply(NamedTuple):
    """A reply that says something about the name, as opposed to only about the server."""

    reply: Reply
    message: Message
    question: Question
    address: Address
    over_tcp: bool
    delegation: Delegation  # under which the query was sent
    rank: Rank
    asked: float  # these two times are by the cache's clock
    received: float
    child_ns: ChildNs | None

    @property
    def has_content(self) -> bool:
        return bool(self.reply.records or self.reply.authority)

    @property
    def is_guess(self) -> bool:
        """Whether its server shows no authority for the zone, so that any other server is a better source."""
        return self.rank is Rank.GUESS


class Attempt(Transaction):
    """One query. Once it is `done`, it has an `error`, is `truncated`, or has a `reply`."""

    truncated = False
    message: Message | None = None  # the reply as it was parsed
    reply: Reply | None = None  # what that says
    usable: UsableReply | None = None  # the same, if it says anything about the name
    lacks_cookie = False  # the server is known to give one, so this reply may be forged (RFC 7873 section 5.3)
    may_be_for_the_cookie = False  # it is NXDOMAIN, which some load balancers give to any query with a cookie

    def __init__(self, request: Request, started: float) -> None:
        self.address, self.question, self.spec, self.purpose = request
        self.started = started

    @property
    def rcode(self) -> int | None:
        return self.message.rcode if self.message else None

    @property
    def flags(self) -> int:
        """Those of the reply's header. None is set where there is no reply."""
        return self.message.flags if self.message else 0

    @property
    def edns_rejected(self) -> bool:
        """RFC 6891 section 7 has FORMERR for this, but old servers say other things too."""
        if not (self.spec.edns_size and self.message):
            return False
        return self.rcode in (FORMERR, NOTIMP, BADVERS) or (self.rcode == SERVFAIL and self.message.edns is None)

    @property
    def unroutable(self) -> bool:
        """Whether this host cannot reach the server, which says nothing about that server."""
        return self.errno in (NO_ROUTE if self.sent else NO_ROUTE_AT_ONCE)

    @property
    def errno(self) -> int | None:
        return self.error.errno if self.error else None

    def again(self, spec: QuerySpec, purpose: Purpose) -> Request:
        """The same question for the same server, in another way."""
        return Request(self.address, self.question, spec, purpose)

    def on_late(self) -> None:
        """The scheduler is about to bring in another server."""
