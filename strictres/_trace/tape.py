"""Every exchange of a run: a transport that notes them, and one that plays them back."""

import contextlib
import errno
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import trio

from .._protocol.addresses import Address
from .._protocol.scanner import scan
from .._transport import Exchange, Transport
from .._transport.memory import Arrival, MemoryTransport

_BURST = 0.01  # seconds


@dataclass
class Taped:
    address: Address
    tcp: bool
    query: bytes
    arrivals: list[Arrival] = field(default_factory=list)
    send_error: OSError | None = None


class Recorder:
    """A transport that notes all that passes through another."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self.tape: list[Taped] = []
        self._burst_start = -math.inf

    def send(self, address: Address, query: bytes, tcp: bool) -> Exchange:
        self.tape.append(taped := Taped(address, tcp, query))
        # A replay sends a burst in no time, so its replies keep their order only if all are timed from its start.
        now, previous = trio.current_time(), self.tape[-2:-1]
        if now - self._burst_start > _BURST or (previous and previous[0].arrivals):
            self._burst_start = now
        try:
            return _RecordedExchange(self._transport.send(address, query, tcp), taped, self._burst_start)
        except OSError as error:
            taped.send_error = error
            raise


class _RecordedExchange:
    def __init__(self, exchange: Exchange, taped: Taped, sent: float) -> None:
        self._exchange, self._arrivals, self._sent = exchange, taped.arrivals, sent

    def take(self) -> bytes | None:
        with self._noting_errors():
            if (message := self._exchange.take()) is not None:
                self._arrivals.append((trio.current_time() - self._sent, message))
            return message

    async def wait(self) -> None:
        with self._noting_errors():
            await self._exchange.wait()

    @contextlib.contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._arrivals.append((trio.current_time() - self._sent, error))
            raise

    def close(self) -> None:
        self._exchange.close()


def playback(tape: list[Taped], on_unrecorded: Callable[[], None], *, exact: bool) -> Transport:
    """Each query gets what came back when it was recorded. With `exact`, its flags and options must match too."""
    key_of = _exact_key if exact else _key
    queues: dict[object, deque[Taped]] = {}
    for taped in tape:
        queues.setdefault(key_of(taped.address, taped.query, taped.tcp), deque()).append(taped)

    def respond(address: Address, query: bytes, tcp: bool) -> list[Arrival]:
        queue = queues.get(key_of(address, query, tcp))
        if queue is None:  # so the walk moves on at once, to a server that was recorded
            on_unrecorded()
            raise OSError(errno.ENETUNREACH, "not in the recording")
        taped = queue.popleft() if len(queue) > 1 else queue[0]
        if taped.send_error:
            raise taped.send_error
        shift = int.from_bytes(query[:2]) ^ int.from_bytes(taped.query[:2])  # a wrong ID stays wrong
        return [(after, _with_shifted_id(message, shift)) for after, message in taped.arrivals]

    return MemoryTransport(respond)


def without_lost_packets(tape: list[Taped]) -> list[Taped]:
    """Another strategy repeats its queries in another order, so one that was ever answered is answered at once."""
    answered = {_key(taped.address, taped.query, taped.tcp) for taped in tape if taped.arrivals}
    return [taped for taped in tape if taped.arrivals or _key(taped.address, taped.query, taped.tcp) not in answered]


def _key(address: Address, query: bytes, tcp: bool) -> object:
    message = scan(query)
    return address, tcp, message.question, message.edns is None


def _exact_key(address: Address, query: bytes, tcp: bool) -> object:
    return address, tcp, query[2:]


def _with_shifted_id(message: bytes | OSError, shift: int) -> bytes | OSError:
    if isinstance(message, OSError) or len(message) < 2:
        return message
    return (int.from_bytes(message[:2]) ^ shift).to_bytes(2) + message[2:]
