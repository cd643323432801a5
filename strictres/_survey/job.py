"""A job turns each entry of a list into a row. It holds all that it needs, so a worker reads no file."""

import dataclasses
import hashlib
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import trio

from .._assemble import build_engine, transport_for
from .._config.data import Data
from .._config.settings import Settings, definitions
from .._errors import InputError
from .._findings import traits
from .._findings.finding import Finding
from .._input.lists.reader import Entry
from .._policy import Policy
from .._protocol.addresses import Address
from .._protocol.text import counted
from .._resolver import Engine
from .._transport import Transport
from .._transport.pacing import Pacer
from .console import Warn
from .outages import Outages

if TYPE_CHECKING:
    from .._audit.reports import CheckReport

Key = tuple[str, ...]  # something that the summary counts: its kind, and then which one
BAD_LINE: Key = ("bad line",)

_MOST_OUTAGES = 8  # for one entry


class Link(IntEnum):
    """What a row may owe to this host's own network."""

    UP = 0
    IN_DOUBT = 1  # something went wrong, which an outage may explain
    BLAMED = 2  # a finding names our side, or the time ran out before one could
    DOWN = 3  # it says nothing about its entry

    @classmethod
    def of(cls, findings: Sequence[Finding]) -> "Link":
        return cls.BLAMED if traits.MAY_BE_AN_OUTAGE.among(findings) else cls.IN_DOUBT if findings else cls.UP


class Row(NamedTuple):
    """All that one entry gives."""

    status: int  # the exit status that it deserves; a higher one is worse
    counted: Sequence[Key]
    text: str = ""
    warnings: Sequence[str] = ()
    report: "CheckReport | None" = None  # in place of the text, where only the main process can show it
    link: Link = Link.UP


Work = Callable[[Entry], Awaitable[Row]]


@dataclasses.dataclass(frozen=True)
class Job(ABC):
    """A resume file holds a digest of the job's repr. So if a job, a field or a field's class is renamed, or the fields
    are reordered, lists that an earlier release left half done no longer resume. Keep a new field out of the repr.
    """

    settings: Settings
    data: Data = dataclasses.field(repr=False)
    form: str
    bad_line_status: int = dataclasses.field(repr=False, kw_only=True)

    has_types: ClassVar[bool]  # whether an entry may give a record type after its name

    @property
    def may_ask_the_root(self) -> bool:
        return True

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

    def transport(self) -> Transport:
        return transport_for(self.settings)

    def digest(self) -> str:
        """It changes with any setting, and with the contents of any file that one names."""
        data = self.data
        blocked = data.block_table.digest() if data.block_table else None
        described = repr((self, data.root_hints, data.trust_anchors, data.hosts, blocked))
        for setting in definitions(Settings):
            if not setting.is_in_digests(self.settings):
                described = described.replace(f", {setting.name}={setting.default!r}", "", 1)
        return hashlib.sha256(described.encode()).hexdigest()


class RunningJob:
    """A job with its resolver, and so with a cache. `label` names the list."""

    def __init__(self, job: Job, label: str, rate_limit: float, warn: Warn) -> None:
        self._job, self._label, self._warn = job, label, warn
        transport = job.transport()
        self.pacer = pacer = Pacer(transport, rate_limit, self._tell_of_slowing) if rate_limit else None
        self.clock = pacer.clock if pacer else None
        self._engine = build_engine(Policy(job.settings, job.data), None, pacer or transport, tcp_only=job.tcp_only)
        self._outages = Outages(self._engine, warn)
        self._work, self._work_began = job.work(self._engine, pacer), -math.inf

    async def row_for(self, entry: Entry) -> Row:
        try:
            if entry.problem:
                raise InputError(entry.problem)
            return await self._outlast_outages(entry)
        except InputError as error:
            warning = f"{self._label}, line {entry.number}: {error}"
            return Row(self._job.bad_line_status, [BAD_LINE], warnings=[warning])

    async def _outlast_outages(self, entry: Entry) -> Row:
        """An entry that went wrong while this host's network was down is done again once it is back."""
        for _ in range(_MOST_OUTAGES):
            started = trio.current_time()
            row = await self._work(entry)
            if row.link is Link.BLAMED:
                if not self._outages.has_ever_worked and self._job.may_ask_the_root:
                    await self._outages.try_the_root()
                if not self._outages.has_ever_worked:
                    break
                await self._outages.look()
            if row.link is Link.UP or not self._outages.has_come_since(started):
                return row
            if not await self._outages.wait_for_the_end():
                break
            if self._work_began < self._engine.uplink.lost_at:  # it may have drawn conclusions from the silence
                self._engine.forget_failures()
                if self.pacer:
                    self.pacer.forget_losses()
                self._work, self._work_began = self._job.work(self._engine, self.pacer), trio.current_time()
        return row._replace(link=Link.DOWN)

    def _tell_of_slowing(self, address: Address, rate: float) -> None:
        self._warn(
            f"slowing to {rate:.0f} queries a second for {address}, which drops or truncates many and then answers them"
        )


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
