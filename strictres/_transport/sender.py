"""Send one query to one server, and wait for its reply. Every query of the resolver, the audits and `@SERVER` does.

Anyone can send a packet to the query's port. So a message counts as the reply only if it has the query's ID and repeats
its question (RFC 5452 section 9.1). Any other is a *stray*: it is ignored, and the wait goes on.

What a reply means, and whether to ask in another way, is for the caller to decide.
"""

from collections.abc import Callable, Iterable
from typing import Final, TypeVar

import trio

from .._errors import reason
from .._protocol.addresses import Address
from .._protocol.queries import mismatch
from . import Exchange, Transport, in_common_words

# Reading a reply of more bytes than this can take milliseconds. So those take turns, and other clients get theirs.
_LARGE_REPLY: Final = 4096
_MOST_IN_MEMORY: Final = 64  # of those that wait for their turn; further replies over TCP wait in their sockets


class Transaction:
    """One query and its reply. Once it is `done`, it has either the `wire` of that reply or an `error`.

    Always `close` one that has been sent. A subclass can read the reply as it comes, by overriding the `on_` methods.
    """

    sent = False
    done = False
    waits_to_be_read = False  # its reply has come, and is in our own backlog
    wire = b""
    seconds = 0.0
    error: OSError | None = None
    strays = 0
    last_stray = ""  # what was wrong with it
    _exchange: Exchange | None = None
    _large_reply = b""

    def __init__(self, address: Address, started: float) -> None:
        self.address, self.started = address, started  # by trio's clock

    @property
    def problem(self) -> str:
        """Why there is no reply."""
        return reason(in_common_words(self.error)) if self.error else "timed out"

    def send(self, transport: Transport, query: bytes, question: bytes, turn: trio.Lock, *, tcp: bool) -> None:
        """`question` is the section as the reply must repeat it, and `turn` is held while a large reply is read."""
        self._id, self._question, self._turn, self._is_tcp = query[0] << 8 | query[1], question, turn, tcp
        try:
            self._exchange = transport.send(self.address, query, tcp)
            self.sent = True
        except OSError as error:
            self.on_error(error)

    def poll(self) -> None:
        """Read one message, if one has come."""
        try:
            wire = self._exchange.take() if self._exchange else None
        except OSError as error:
            self.on_error(error)
            return
        if wire is None:
            return
        if fault := mismatch(self._id, self._question, wire):
            self.on_stray(fault)
        elif len(wire) > _LARGE_REPLY:
            self._large_reply, self.waits_to_be_read = wire, True
        else:
            self.on_reply(wire)

    async def wait(self) -> None:
        """Wait until it is done. This can be cancelled, and then called again."""
        while self._exchange:
            if self.waits_to_be_read:
                async with self._turn:
                    self._read_in_turn()
                continue
            if self.strays:  # a TCP stream can hold thousands, all ready at once
                await trio.lowlevel.checkpoint()
            try:
                await self._exchange.wait()
            except OSError as error:
                self.on_error(error)
                return
            if self._is_tcp and self._turn.statistics().tasks_waiting >= _MOST_IN_MEMORY:
                self.waits_to_be_read = True
            else:
                self.poll()

    def close(self, *, timed_out: bool = False) -> None:
        if self._exchange:
            self._exchange.close()
            self._exchange = None
            if not self.done:
                self.on_given_up(timed_out=timed_out)

    def on_reply(self, wire: bytes) -> None:
        self.done, self.wire, self.seconds = True, wire, trio.current_time() - self.started
        self.close()

    def on_error(self, error: OSError) -> None:
        self.done, self.error = True, error.with_traceback(None)
        self.close()

    def on_stray(self, fault: str) -> None:
        self.strays, self.last_stray = self.strays + 1, fault

    def on_given_up(self, *, timed_out: bool) -> None:
        pass

    def _read_in_turn(self) -> None:
        if not self._large_reply:
            self.poll()
        wire, self._large_reply, self.waits_to_be_read = self._large_reply, b"", False
        if wire:
            self.on_reply(wire)


Sent = TypeVar("Sent", bound=Transaction)


async def send_until_done(send: Callable[[], Sent], waits: Iterable[float]) -> Sent:
    """Call `send`, and again after each wait but the last. A late reply to an earlier sending still counts.

    Returns the transaction that is done, or else the last one.
    """
    sent: list[Sent] = []
    timed_out = False
    try:
        for seconds in waits:
            sent.append(send())
            with trio.move_on_after(seconds) as waiting:
                async with trio.open_nursery() as nursery:
                    for transaction in sent:
                        nursery.start_soon(_cancel_when_done, transaction, waiting)
            for transaction in sent:
                if transaction.done:
                    return transaction
        timed_out = True
        return sent[-1]
    finally:
        for transaction in sent:
            transaction.close(timed_out=timed_out)


async def _cancel_when_done(transaction: Transaction, scope: trio.CancelScope) -> None:
    await transaction.wait()
    scope.cancel()
