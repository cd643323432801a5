"""A job turns each entry of a list into a row. It holds all that it needs, so a worker reads no file."""

import dataclasses
import hashlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from ..._assemble import build_engine, transport_for
from ..._config.data import Data
from ..._config.settings import Settings
from ..._errors import InputError
from ..._input.lists.reader import Entry
from ..._policy import Policy
from ..._protocol.text import counted
from ..._resolver import Engine
from ..._transport.pacing import Pacer
from .. import Status

if TYPE_CHECKING:
    from ..._audit.reports import CheckReport

Key = tuple[str, ...]  # something that the summary counts: its kind, and then which one
BAD_LINE: Key = ("bad line",)


class Row(NamedTuple):
    """All that one entry gives."""

    status: Status
    counted: Sequence[Key]
    text: str = ""
    warnings: Sequence[str] = ()
    report: "CheckReport | None" = None  # in place of the text, where only the main process can show it


Work = Callable[[Entry], Awaitable[Row]]


@dataclasses.dataclass(frozen=True)
class Job(ABC):
    settings: Settings
    data: Data = dataclasses.field(repr=False)
    form: str

    activity: ClassVar[str]
    has_types: ClassVar[bool]

    @abstractmethod
    def work(self, engine: Engine, pacer: Pacer | None) -> Work:
        """The function that it returns raises InputError for a bad entry."""

    @abstractmethod
    def header(self) -> str: ...

    @abstractmethod
    def summary(self, counts: Counter[Key]) -> list[str]: ...

    @property
    def tcp_only(self) -> bool:
        return False

    def digest(self) -> str:
        """It changes with any setting, and with the contents of any file that one names."""
        data = self.data
        blocked = data.block_table.digest() if data.block_table else None
        described = repr((self, data.root_hints, data.trust_anchors, data.hosts, blocked))
        return hashlib.sha256(described.encode()).hexdigest()


class RunningJob:
    """A job with its resolver, and so with a cache. `label` names the list."""

    def __init__(self, job: Job, label: str, rate_limit: float) -> None:
        transport = transport_for(job.settings)
        self.pacer = pacer = Pacer(transport, rate_limit) if rate_limit else None
        self.clock = pacer.clock if pacer else None
        engine = build_engine(Policy(job.settings, job.data), None, pacer or transport, tcp_only=job.tcp_only)
        self._work, self._label = job.work(engine, pacer), label

    async def row_for(self, entry: Entry) -> Row:
        try:
            if entry.problem:
                raise InputError(entry.problem)
            return await self._work(entry)
        except InputError as error:
            return Row(Status.BAD_INPUT, [BAD_LINE], warnings=[f"{self._label}, line {entry.number}: {error}"])


def _of_kind(kind: str, counts: Counter[Key]) -> Counter[str]:
    return Counter({key[1]: count for key, count in counts.items() if key[0] == kind})


def _tally(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {key}" for key, count in counts.most_common())


def totals(noun: str, counts: Counter[Key]) -> list[str]:
    """The lines that every summary starts with."""
    statuses, findings = _of_kind("status", counts), _of_kind("finding", counts)
    if not statuses:
        return []
    bad = f"; {counted(counts[BAD_LINE], 'bad line')}" if counts[BAD_LINE] else ""
    lines = [f"{counted(statuses.total(), noun)}: {_tally(statuses)}{bad}"]
    return [*lines, f"with findings: {_tally(findings)}"] if findings else lines
