"""What every part of the benchmark needs."""

import contextlib
import os
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tests.support.lab import Lab

RESOLVER_CORE, LOAD_CORE = sorted(os.sched_getaffinity(0))[:2]

# Row, contender, one value for each run.
Figures = defaultdict[str, defaultdict[str, list[float]]]


@dataclass(frozen=True)
class Plan:
    resolvers: list[str]
    runs: int
    seed: int
    sites: int
    compiled: str | None  # the executable of a compiled build


@contextlib.contextmanager
def new_lab() -> Iterator[Lab]:
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        yield lab
