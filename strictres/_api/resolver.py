"""Resolve names from trio, from asyncio, or from plain threads."""

import functools
import sys
import warnings
from collections.abc import Callable
from typing import cast

import dns.name
import trio

from .._assemble import build_engine, load_policy
from .._config.settings import Settings
from .._errors import InputError
from .._events import AnyEvent, Observer
from .._policy import Policy
from .._transport.sockets import fitting_at_once
from .background import SOCKETS_PER_JOB, Background, Closable, Value, Work
from .blocking import refuse_inside_trio, run_blocking
from .hosts import AddressInfo, SocketAddress, address_info, addresses_of, name_info
from .results import Result, question_from, result_for

EventObserver = Callable[[AnyEvent], object]


class Resolver(Closable, trio.abc.HostnameResolver):
    """A resolver with a cache of its own. Any number of tasks of asyncio, or of one trio run, may use it at once.

    After `trio.socket.set_custom_hostname_resolver(resolver)`, it finds the host of every connection that trio makes.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        policy = checked_policy(settings)
        self._engine, self._background = build_engine(policy), Background(policy)
        self._turns = trio.Semaphore(fitting_at_once(sys.maxsize, SOCKETS_PER_JOB))

    async def resolve(
        self, name: str | dns.name.Name, rdtype: str | int | None = None, *, observer: EventObserver | None = None
    ) -> Result:
        """Resolve a name, for type A unless another is given. An IP address is looked up in reverse.

        Raises InputError for a bad name or type, and a ResolutionError where a server would say SERVFAIL.
        """
        return await self._do(functools.partial(result_for, question_from(name, rdtype)), observer)

    async def addresses(self, name: str | dns.name.Name) -> list[str]:
        """The IPv4 and then the IPv6 addresses of a name, which are looked up at once. It is empty if there are none.

        Raises InputError for a bad name, and a ResolutionError if one family fails and the other gives no address.
        """
        return await self._do(functools.partial(addresses_of, name))

    async def getaddrinfo(
        self,
        host: bytes | str | None,
        port: bytes | str | int | None,
        family: int = 0,
        type: int = 0,
        proto: int = 0,
        flags: int = 0,
    ) -> list[AddressInfo]:
        """As `socket.getaddrinfo`. A socket.gaierror has the ResolutionError, if there is one, as its `__cause__`."""
        return await self._do(functools.partial(address_info, host, port, family, type, proto, flags))

    async def getnameinfo(self, sockaddr: SocketAddress, flags: int) -> tuple[str, str]:
        """As `socket.getnameinfo`."""
        return await self._do(functools.partial(name_info, sockaddr, flags))

    async def _do(self, work: Work[Value], observer: EventObserver | None = None) -> Value:
        if trio.lowlevel.in_trio_task():
            self._background.require_open()
            async with self._turns:
                return await work(self._engine, _of_any_event(observer))
        return await self._background.wait(work, _of_any_event(observer))


class BlockingResolver(Closable):
    """`Resolver` without `await`. Any number of threads may use it at once."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._background = Background(checked_policy(settings))

    def resolve(
        self, name: str | dns.name.Name, rdtype: str | int | None = None, *, observer: EventObserver | None = None
    ) -> Result:
        """As `Resolver.resolve`. The observer is called in the calling thread."""
        work = functools.partial(result_for, question_from(name, rdtype))
        return self._background.block(work, _of_any_event(observer))

    def addresses(self, name: str | dns.name.Name) -> list[str]:
        """As `Resolver.addresses`."""
        return self._background.block(functools.partial(addresses_of, name), None)


def resolve(
    name: str | dns.name.Name,
    rdtype: str | int | None = None,
    *,
    settings: Settings | None = None,
    observer: EventObserver | None = None,
) -> Result:
    """Resolve one name, starting with an empty cache. It blocks."""
    refuse_inside_trio("resolve", "await strictres.Resolver(settings).resolve(...)")
    return run_blocking(result_for, question_from(name, rdtype), build_engine(checked_policy(settings)), observer)


def addresses(name: str | dns.name.Name, *, settings: Settings | None = None) -> list[str]:
    """As `Resolver.addresses`, starting with an empty cache. It blocks."""
    refuse_inside_trio("addresses", "await strictres.Resolver(settings).addresses(...)")
    return run_blocking(addresses_of, name, build_engine(checked_policy(settings)), None)


def _of_any_event(observer: EventObserver | None) -> Observer | None:
    """`AnyEvent` lists every subclass of `Event`, which a type checker cannot know."""
    return cast("Observer | None", observer)


def checked_settings(settings: object) -> Settings:
    if settings is None or isinstance(settings, Settings):
        return settings or Settings()
    raise InputError(f"expected Settings(...) or Settings.from_file(path), not {type(settings).__name__}")


def checked_policy(settings: Settings | None) -> Policy:
    """Read the files that the settings name. Warnings point at the line that called the library."""
    policy = load_policy(checked_settings(settings))
    for warning in policy.warnings():
        warnings.warn(warning, stacklevel=3)
    return policy
