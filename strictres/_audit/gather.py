"""Concurrent work with results."""

from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

import trio

Item = TypeVar("Item")
Result = TypeVar("Result")


async def gather(work: Callable[[Item], Awaitable[Result]], items: Iterable[Item]) -> list[Result]:
    """Run the work for all items at once. The results keep the items' order."""
    results: dict[int, Result] = {}

    async def run(position: int, item: Item) -> None:
        results[position] = await work(item)

    async with trio.open_nursery() as nursery:
        for position, item in enumerate(items):
            nursery.start_soon(run, position, item)
    return [results[position] for position in sorted(results)]
