"""Run a coroutine for a caller that blocks, so that it behaves like any other function."""

from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import trio

from .. import _timers

Value = TypeVar("Value")


def refuse_inside_trio(function: str, instead: str = "") -> None:
    if trio.lowlevel.in_trio_run():
        instead = instead or f"await trio.to_thread.run_sync(lambda: strictres.{function}(...))"
        raise RuntimeError(f"strictres.{function} blocks, so it cannot be called inside trio; use `{instead}`")


def run_blocking(function: Callable[..., Awaitable[Value]], *arguments: Any) -> Value:
    """Ctrl-C, or `sys.exit` in a signal handler, comes out bare, although nurseries wrap it in groups."""
    try:
        return _timers.run(function, *arguments)
    except BaseExceptionGroup as group:
        ending: BaseException | None = group.subgroup((KeyboardInterrupt, SystemExit))
        if ending is None:
            raise
    while isinstance(ending, BaseExceptionGroup):
        ending = ending.exceptions[0]
    assert ending
    raise ending
