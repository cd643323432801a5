"""Read the files that the settings name: root hints, trust anchors, hosts and block lists."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .._input.listed import Listed
from .._input.records import parse_record
from .._protocol.records import RRset
from .builtin import ROOT_ANCHORS, ROOT_HINTS
from .settings import Settings


class Data(NamedTuple):
    """One record to each RRset, in the order of the files."""

    root_hints: Sequence[RRset]
    trust_anchors: Sequence[RRset]
    hosts: Sequence[RRset]
    listed: Listed | None = None  # by the block lists
    warnings: Sequence[str] = ()


def load_data(settings: Settings, hints: Sequence[str] = ROOT_HINTS, anchors: Sequence[str] = ROOT_ANCHORS) -> Data:
    """`hints` and `anchors` stand in where the settings name no file."""
    if settings.root_hints or settings.trust_anchor or settings.hosts_file or settings.block_list:
        return _from_files(settings, hints, anchors)
    return Data(_parsed(hints), _parsed(anchors), [])


def _from_files(settings: Settings, hints: Sequence[str], anchors: Sequence[str]) -> Data:
    # Most commands name no file, and start sooner without the readers.
    from .._input.blocklist import read_block_list
    from .._input.hosts import read_hosts
    from .._input.root_files import read_anchors, read_hints

    root_hints = read_hints(settings.root_hints) if settings.root_hints else _parsed(hints)
    keys = read_anchors(settings.trust_anchor) if settings.trust_anchor else _parsed(anchors)
    hosts: list[RRset] = []
    warnings: list[str] = []
    named: set[bytes] = set()
    for path in _each(settings.hosts_file):
        records, faults = read_hosts(path, named)
        hosts += records
        warnings += faults
    listed = None
    if settings.block_list:
        listed = Listed()
        for path in settings.block_list:
            warnings += read_block_list(path, listed)
    return Data(root_hints, keys, hosts, listed, warnings)


def _parsed(lines: Sequence[str]) -> list[RRset]:
    return list(map(parse_record, lines))


def _each(paths: str | Path | Sequence[str | Path] | None) -> Sequence[str | Path]:
    return [paths] if isinstance(paths, str | Path) else paths or ()
