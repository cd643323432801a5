"""Restore and save one worker's state."""

from collections.abc import Callable
from pathlib import Path

from .._policy import Policy
from .._resolver import Engine


def with_tracked_anchors(policy: Policy, folder: Path) -> Policy:
    return policy


class Keeper:
    def __init__(
        self, folder: Path, worker: int, engine: Callable[[], Engine], on_new_anchors: Callable[[], None]
    ) -> None:
        """`engine` gives the one that is in use. `on_new_anchors` has this worker's policy made again."""

    def restore(self) -> None:
        """Call it before the first query."""

    async def run(self) -> None:
        """Until it is cancelled."""

    async def save(self) -> None:
        """Call it after the last reply."""
