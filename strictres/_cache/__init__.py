"""The cache: what is remembered between questions. docs/architecture.md says how long each thing lives.

gate         the only way in: it decides what is kept, and deletes what that contradicts. Read it first.
entries      an answer and a delegation, as they are kept
answers      records, aliases and denials, by name
delegations  zone cuts, with their servers and glue
ranges       NSEC and NSEC3 ranges, for RFC 8198
failures     how long a failure is cached
snapshot     all of that on its way to the disk and back
servers      round trips, cookies, and which way of asking works. These choose a query, and never supply an answer.
"""

from collections.abc import Container

from .._clock import Clock
from .._protocol.names import Name
from .answers import Answers
from .delegations import Delegations
from .failures import Failures
from .ranges import Ranges
from .servers import Servers

# How the one bound in bytes is shared out. The last share is for the server's rendered replies.
_ANSWERS, _DELEGATIONS, _RANGES, _FAILURES, _SERVERS, _REPLIES = 0.42, 0.23, 0.03, 0.03, 0.04, 0.25


class Cache:
    def __init__(self, size: int, clock: Clock, private_zones: Container[Name] = ()) -> None:
        self.now = clock.now
        self.delegations = Delegations(size * _DELEGATIONS, clock.now, private_zones)
        self.answers = Answers(size * _ANSWERS, clock.now, self.delegations)
        self.ranges = Ranges(size * _RANGES, clock.now)
        self.servers = Servers(size * _SERVERS, clock.now)
        self.failures = Failures(size * _FAILURES, clock, self.servers)
        self.room_for_replies = size * _REPLIES
        self.flushes = 0

    @property
    def bytes_used(self) -> float:
        data = self.answers.bytes_used + self.delegations.bytes_used + self.ranges.bytes_used
        return data + self.servers.bytes_used + self.failures.bytes_used
