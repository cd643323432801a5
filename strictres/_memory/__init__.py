"""What is remembered between questions. docs/architecture.md has the table of keys, lives, and what clears each."""

from .._clock import Clock
from .answers import Answers
from .delegations import Delegations
from .failures import Failures
from .ranges import Ranges
from .servers import Servers

# How the one bound in bytes is shared out. The last share is for the server's rendered replies.
_ANSWERS, _DELEGATIONS, _RANGES, _FAILURES, _SERVERS, _REPLIES = 0.42, 0.23, 0.03, 0.03, 0.04, 0.25


class Memory:
    def __init__(self, size: int, clock: Clock) -> None:
        self.answers = Answers(size * _ANSWERS, clock.now)
        self.delegations = Delegations(size * _DELEGATIONS, clock.now)
        self.ranges = Ranges(size * _RANGES, clock.now)
        self.servers = Servers(size * _SERVERS, clock.now)
        self.failures = Failures(size * _FAILURES, clock, self.servers)
        self.room_for_replies = size * _REPLIES

    @property
    def bytes_used(self) -> float:
        data = self.answers.bytes_used + self.delegations.bytes_used + self.ranges.bytes_used
        return data + self.servers.bytes_used + self.failures.bytes_used
