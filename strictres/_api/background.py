"""An engine in a trio run on a thread of its own, for callers that are outside that run.

A job posts its events, then its end, to the caller's own thread. So an observer runs where it was given.
"""

import contextlib
import functools
import math
import os
import queue
import sys
import threading
import time
import weakref
from collections.abc import Awaitable, Callable, Iterator
from typing import Any, NamedTuple, Self, TypeVar

import dns.rdata
import trio

from .. import _timers
from .._assemble import build_engine
from .._dnssec import crypto
from .._events import Event, Observer
from .._policy import Policy
from .._resolver import Engine
from .._transport.sockets import fitting_at_once
from .blocking import run_blocking

Value = TypeVar("Value")
Work = Callable[[Engine, Observer | None], Awaitable[Value]]

_AT_ONCE = 128
SOCKETS_PER_JOB = 8
_CLOSED = "the resolver has been closed"


class _End(NamedTuple):
    value: Any = None
    error: BaseException | None = None

    def unwrap(self) -> Any:
        if self.error:
            raise self.error
        return self.value


Post = Callable[[Event | _End], object]


class Background:
    """The thread starts with the first job, and ends when this is closed or collected."""

    def __init__(self, policy: Policy) -> None:
        self._policy, self._lock = policy, threading.Lock()
        self._loop: _Loop | None = None
        self._is_closed = False
        _ALL.add(self)
        # A child that is forked while another thread imports a module waits for that module for ever.
        dns.rdata.load_all_types(disable_dynamic_load=False)
        if policy.settings.dnssec:
            crypto.load()

    def require_open(self) -> None:
        if self._is_closed:
            raise RuntimeError(_CLOSED)

    def forget_threads(self) -> None:
        """A forked child has neither the loop's thread nor the one that may have held the lock."""
        self._lock, self._loop = threading.Lock(), None

    def block(self, work: Work[Value], observer: Observer | None, timeout: float = math.inf) -> Value:
        """Run the work and wait for it. After a TimeoutError the work goes on, so that the next try finds it done."""
        if sys.is_finalizing():  # no other thread runs any more
            self.require_open()
            return run_blocking(work, build_engine(self._policy), observer)
        inbox, deadline = queue.SimpleQueue[Event | _End](), time.monotonic() + timeout
        with self._running(work, observer, inbox.put):
            while True:
                try:
                    message = inbox.get(timeout=None if timeout == math.inf else max(0, deadline - time.monotonic()))
                except queue.Empty:
                    raise TimeoutError from None
                if isinstance(message, _End):
                    value: Value = message.unwrap()
                    return value
                if observer:
                    observer(message)

    async def wait(self, work: Work[Value], observer: Observer | None, timeout: float = math.inf) -> Value:
        """As `block`, for a caller under asyncio or in another trio run."""
        post, receive = _trio_inbox(timeout) if trio.lowlevel.in_trio_task() else _asyncio_inbox(timeout)
        with self._running(work, observer, post):
            while not isinstance(message := await receive(), _End):
                if observer:
                    observer(message)
            value: Value = message.unwrap()
            return value

    def close(self) -> None:
        if sys.is_finalizing():  # the thread is frozen, and could never be joined
            self._is_closed = True
            return
        with self._lock:
            self._is_closed, loop = True, self._loop
        if loop:
            loop.stop()
            loop.thread.join()

    @contextlib.contextmanager
    def _running(self, work: Work[Any], observer: Observer | None, post: Post) -> Iterator[None]:
        with self._lock:
            self.require_open()
            if self._loop is None:
                self._loop = _Loop(build_engine(self._policy))
                weakref.finalize(self, self._loop.stop).atexit = False  # another handler at exit may still resolve
            cancel = self._loop.start(work, post, observed=observer is not None)
        try:
            yield
        except TimeoutError:
            raise
        except BaseException:
            cancel()
            raise


_ALL = weakref.WeakSet[Background]()


def _after_fork() -> None:
    for background in _ALL:
        background.forget_threads()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


class Closable:
    """What the library's objects that own a thread have in common."""

    _background: Background

    def close(self) -> None:
        """End its thread. Calls that are under way there, and all later ones, raise RuntimeError."""
        self._background.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.close()


class _Loop:
    def __init__(self, engine: Engine) -> None:
        self._engine, self.process = engine, os.getpid()
        started = queue.SimpleQueue[_End]()
        self.thread = threading.Thread(target=self._main, args=[started.put], name="strictres", daemon=True)
        self.thread.start()
        self._token, self._nursery = started.get().unwrap()
        self._turns = trio.Semaphore(fitting_at_once(_AT_ONCE, SOCKETS_PER_JOB))

    def start(self, work: Work[Any], post: Post, *, observed: bool) -> Callable[[], None]:
        """Start the work, and return a function that cancels it."""
        scope = trio.CancelScope()

        def tell(message: Event | _End) -> None:
            with contextlib.suppress(RuntimeError):  # the caller's event loop has ended
                post(message)

        async def job() -> None:
            end = _End(error=RuntimeError(_CLOSED))
            try:
                with scope:
                    async with self._turns:
                        end = _End(await work(self._engine, tell if observed else None))
            except Exception as error:
                end = _End(error=error)
            finally:
                tell(end)

        self._soon(functools.partial(self._nursery.start_soon, job))
        return functools.partial(self._soon, scope.cancel)

    def stop(self) -> None:
        self._soon(self._nursery.cancel_scope.cancel)

    def _soon(self, call: Callable[[], object]) -> None:
        if self.process == os.getpid():
            with contextlib.suppress(trio.RunFinishedError):
                self._token.run_sync_soon(call)

    def _main(self, tell: Callable[[_End], None]) -> None:
        async def serve() -> None:
            async with trio.open_nursery() as nursery:
                tell(_End((trio.lowlevel.current_trio_token(), nursery)))
                await trio.sleep_forever()

        try:
            _timers.run(serve)
        except OSError as error:  # no descriptor for the run
            tell(_End(error=error))


_Inbox = tuple[Post, Callable[[], Awaitable[Event | _End]]]


def _asyncio_inbox(timeout: float) -> _Inbox:
    import asyncio

    loop, inbox = asyncio.get_running_loop(), asyncio.Queue[Event | _End]()
    deadline = None if timeout == math.inf else loop.time() + timeout

    async def receive() -> Event | _End:
        async with asyncio.timeout_at(deadline):
            return await inbox.get()

    return (lambda message: loop.call_soon_threadsafe(inbox.put_nowait, message)), receive


def _trio_inbox(timeout: float) -> _Inbox:
    send, inbox = trio.open_memory_channel[Event | _End](math.inf)
    token, deadline = trio.lowlevel.current_trio_token(), trio.current_time() + timeout

    async def receive() -> Event | _End:
        with trio.move_on_at(deadline):
            return await inbox.receive()
        raise TimeoutError

    return (lambda message: token.run_sync_soon(send.send_nowait, message)), receive
