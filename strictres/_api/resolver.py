"""Resolve names from trio, from asyncio, or from plain threads."""

import functools
import warnings
from typing import Self

import dns.name
import trio

from .._assemble import build_engine, load_policy
from .._config.settings import Settings
from .._events import Observer
from .._policy import Policy
from .._resolver import Engine, Question
from .background import Background
from .results import Result, question_from, result_of


class Resolver:
    """A resolver with a cache of its own. Any number of tasks of asyncio, or of one trio run, may use it at once."""

    def __init__(self, settings: Settings | None = None) -> None:
        policy = checked_policy(settings)
        self._engine, self._background = build_engine(policy), Background(policy)

    async def resolve(
        self, name: str | dns.name.Name, rdtype: str | int | None = None, *, observer: Observer | None = None
    ) -> Result:
        """Resolve a name, for type A unless another is given. An IP address is looked up in reverse.

        Raises InputError for a bad name or type, and a ResolutionError where a server would say SERVFAIL.
        """
        work = functools.partial(_resolve, question_from(name, rdtype))
        if trio.lowlevel.in_trio_task():
            return await work(self._engine, observer)
        return await self._background.wait(work, observer)


class BlockingResolver:
    """`Resolver` without `await`. Any number of threads may use it at once."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._background = Background(checked_policy(settings))

    def resolve(
        self, name: str | dns.name.Name, rdtype: str | int | None = None, *, observer: Observer | None = None
    ) -> Result:
        """As `Resolver.resolve`. The observer is called in the calling thread."""
        return self._background.block(functools.partial(_resolve, question_from(name, rdtype)), observer)

    def close(self) -> None:
        """End its thread. Calls that are under way, and later ones, raise RuntimeError."""
        self._background.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def resolve(
    name: str | dns.name.Name,
    rdtype: str | int | None = None,
    *,
    settings: Settings | None = None,
    observer: Observer | None = None,
) -> Result:
    """Resolve one name, starting with an empty cache. It blocks."""
    return trio.run(_resolve, question_from(name, rdtype), build_engine(checked_policy(settings)), observer)


def checked_policy(settings: Settings | None) -> Policy:
    """Its warnings point at the line that called the library."""
    policy = load_policy(settings or Settings())
    for warning in policy.warnings():
        warnings.warn(warning, stacklevel=3)
    return policy


async def _resolve(question: Question, engine: Engine, observer: Observer | None) -> Result:
    outcome = (None if observer else engine.recall(*question)) or await engine.resolve(*question, observer)
    await trio.lowlevel.checkpoint()
    return result_of(outcome, engine)
