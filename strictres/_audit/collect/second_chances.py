"""Ask a parent's server again where the survey itself may have tripped its rate limit.

Such a server drops, refuses or truncates queries that it would answer at another time. The first two would be reported
as faults, and the third would hide omitted glue. The repeated queries also show the pacer that it must slow down.
"""

from collections.abc import Awaitable, Callable

import trio
from cachetools import LRUCache

from ..._protocol import limits
from ..._protocol.addresses import Address
from ..._protocol.replies import ReplyKind
from ..._resolver import Attempt, QuerySpec
from .prober import in_parallel

_PAUSES = (0.5, 1.0, 2.0, 4.0)  # seconds, before each round
_ENOUGH_FAILURES = 2  # zones in a row for which no round helped; then the server is just like that
_MOST_SERVERS = 4096


class SecondChances:
    def __init__(self) -> None:
        # For each server that has ever replied: how often in a row each way has failed.
        self._failures: LRUCache[Address, dict[QuerySpec, int]] = LRUCache(_MOST_SERVERS)

    async def improve(
        self, address: Address, attempts: dict[QuerySpec, Attempt], ask: Callable[[QuerySpec], Awaitable[Attempt]]
    ) -> list[Attempt]:
        if address not in self._failures and not any(
            attempt.usable or attempt.truncated for attempt in attempts.values()
        ):
            return list(attempts.values())
        failures = self._failures.setdefault(address, {})
        for pause in _PAUSES:
            ways = [spec for spec in _failed(attempts) if failures.get(spec, 0) < _ENOUGH_FAILURES]
            if not ways:
                break
            # While some replies are truncated for no reason, the others may be too.
            ways += [spec for spec, attempt in attempts.items() if attempt.truncated and spec not in ways]
            await trio.sleep(pause)
            for spec, attempt in zip(ways, await in_parallel(ask, ways), strict=True):
                if attempt.usable or (attempt.truncated and not attempts[spec].usable):
                    attempts[spec] = attempt
        failed = _failed(attempts)
        failures.update({spec: failures.get(spec, 0) + 1 if spec in failed else 0 for spec in attempts})
        return list(attempts.values())


def _failed(attempts: dict[QuerySpec, Attempt]) -> list[QuerySpec]:
    whole = next((len(attempt.wire) for spec, attempt in attempts.items() if spec.tcp and attempt.usable), None)

    def has_failed(spec: QuerySpec, attempt: Attempt) -> bool:
        if attempt.truncated:
            return whole is not None and whole <= (spec.edns_size or limits.PLAIN_UDP_SIZE)
        if attempt.unroutable or attempt.edns_rejected:
            return False
        return attempt.reply is None or attempt.reply.kind is ReplyKind.ERROR

    return [spec for spec, attempt in attempts.items() if has_failed(spec, attempt)]
