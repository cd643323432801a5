"""Read the files that the settings name: root hints, trust anchors, hosts and block lists."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .._input.records import parse_record
from .._protocol.records import RRset
from .settings import Settings

if TYPE_CHECKING:
    from .._input.block_table import BlockTable

# The root's servers and keys are IANA's, as Debian's dns-root-data 2024071801 has them.
_ROOT_SERVERS = {
    "a": ("198.41.0.4", "2001:503:ba3e::2:30"),
    "b": ("170.247.170.2", "2801:1b8:10::b"),
    "c": ("192.33.4.12", "2001:500:2::c"),
    "d": ("199.7.91.13", "2001:500:2d::d"),
    "e": ("192.203.230.10", "2001:500:a8::e"),
    "f": ("192.5.5.241", "2001:500:2f::f"),
    "g": ("192.112.36.4", "2001:500:12::d0d"),
    "h": ("198.97.190.53", "2001:500:1::53"),
    "i": ("192.36.148.17", "2001:7fe::53"),
    "j": ("192.58.128.30", "2001:503:c27::2:30"),
    "k": ("193.0.14.129", "2001:7fd::1"),
    "l": ("199.7.83.42", "2001:500:9f::42"),
    "m": ("202.12.27.33", "2001:dc3::35"),
}

ROOT_HINTS = tuple(
    line
    for letter, (ipv4, ipv6) in _ROOT_SERVERS.items()
    for line in (
        f". NS {letter}.root-servers.net.",
        f"{letter}.root-servers.net. A {ipv4}",
        f"{letter}.root-servers.net. AAAA {ipv6}",
    )
)

# Key 20326 must stay until the root has revoked it (RFC 5011 section 2.1), which is planned for 2027-01-11.
ROOT_ANCHORS = (
    ". DS 20326 8 2 E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D",
    ". DS 38696 8 2 683D2D0ACB8C9B712A1948B27F741219298D0A450D612C483AF444A4C0FB2B16",
)


class Data(NamedTuple):
    """The contents of those files. Each RRset holds one record, and they are in the order of the files."""

    root_hints: Sequence[RRset]
    trust_anchors: Sequence[RRset]
    hosts: Sequence[RRset]
    block_table: "BlockTable | None" = None
    warnings: Sequence[str] = ()


def load_data(settings: Settings, hints: Sequence[str] = ROOT_HINTS, anchors: Sequence[str] = ROOT_ANCHORS) -> Data:
    """`hints` and `anchors` stand in where the settings name no file."""
    if any((settings.root_hints, settings.trust_anchor, settings.hosts_file, settings.block_list, settings.block_name)):
        return _from_files(settings, hints, anchors)
    return Data(_parsed(hints), _parsed(anchors), [])


def _from_files(settings: Settings, hints: Sequence[str], anchors: Sequence[str]) -> Data:
    # Most commands name no file, and start sooner without the readers.
    from .._input.block_table import BlockTable, ListFile
    from .._input.blocklist import read_list
    from .._input.hosts import read_all_hosts
    from .._input.root_files import read_anchors, read_hints

    root_hints = read_hints(settings.root_hints) if settings.root_hints else _parsed(hints)
    keys = read_anchors(settings.trust_anchor) if settings.trust_anchor else _parsed(anchors)
    hosts, warnings = read_all_hosts(hosts_paths(settings))
    block_table = None
    if settings.block_list or settings.block_name:
        block_table = BlockTable()
        if names := set(settings.block_name):  # the status shows them beside the lists
            block_table.files.append(ListFile("(the setting block-name)", "block", len(names), time.time(), False))
        for path in settings.block_list:
            warnings += read_list(path, "block", block_table, exact=settings.block_exact)
        for path in settings.allow_list:
            warnings += read_list(path, "allow", block_table)
    return Data(root_hints, keys, hosts, block_table, warnings)


def _parsed(lines: Sequence[str]) -> list[RRset]:
    return list(map(parse_record, lines))


def hosts_paths(settings: Settings) -> list[Path]:
    given = settings.hosts_file
    return [Path(given)] if isinstance(given, str | Path) else list(map(Path, given or ()))
