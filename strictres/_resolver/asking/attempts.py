"""What is to be asked, and what came of asking it."""

from typing import NamedTuple

from ..._cache.entries import ChildNs, Delegation, Rank
from ..._errors import reason
from ..._protocol.addresses import Address
from ..._protocol.codes import BADVERS, FORMERR, NOTIMP, SERVFAIL
from ..._protocol.names import Name
from ..._protocol.queries import QuerySpec
from ..._protocol.reasons import Reason
from ..._protocol.replies import Reply
from ..._protocol.scanner import Message
from ..._transport import NO_ROUTE, NO_ROUTE_AT_ONCE
from ..cache_view import Question


class ZoneQuestion(NamedTuple):
    """One question for one zone."""

    delegation: Delegation
    question: Question
    full_question: Question  # what a server that fails on a minimised `question` is asked instead
    avoid: tuple[Address, ...] = ()
    zone_just_failed: bool = False  # the zone has just failed, so only a few servers get a short wait
    tcp_first: bool = False
    can_show_more: bool = False  # a longer name can still be tried if this fails

    @staticmethod
    def plain(delegation: Delegation, name: Name, rdtype: int) -> "ZoneQuestion":
        return ZoneQuestion(delegation, (name, rdtype), (name, rdtype))

    @property
    def is_thorough(self) -> bool:
        return not (self.avoid or self.zone_just_failed)


class Request(NamedTuple):
    """One query that is to be sent."""

    address: Address
    question: Question
    spec: QuerySpec
    reason: Reason


class UsableReply(NamedTuple):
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


class Attempt:
    """One query. Once it is `done`, it has an `error`, is `truncated`, or has a `reply`."""

    def __init__(self, request: Request, started: float) -> None:
        self.address, self.question, self.spec, self.reason = request
        self.started, self.seconds = started, 0.0
        self.size = 0  # of the reply, in bytes
        self.sent = self.done = self.truncated = False
        self.waits_to_be_read = False  # its reply has come, and is in our own backlog
        self.lacks_cookie = False  # the server is known to give one, so this reply may be forged (RFC 7873 section 5.3)
        self.may_be_for_the_cookie = False  # it is NXDOMAIN, which some load balancers give to any query with a cookie
        self.message: Message | None = None
        self.reply: Reply | None = None
        self.usable: UsableReply | None = None  # the reply, if it says anything about the name
        self.error: OSError | None = None

    @property
    def problem(self) -> str:
        return reason(self.error) if self.error else "timed out"

    @property
    def edns_rejected(self) -> bool:
        """RFC 6891 section 7 has FORMERR for this, but old servers say other things too."""
        if not (self.spec.edns_size and self.message):
            return False
        rcode = self.message.rcode
        return rcode in (FORMERR, NOTIMP, BADVERS) or (rcode == SERVFAIL and self.message.edns is None)

    @property
    def unroutable(self) -> bool:
        """Whether this host cannot reach the server, which says nothing about that server."""
        return self.error is not None and self.error.errno in (NO_ROUTE if self.sent else NO_ROUTE_AT_ONCE)
