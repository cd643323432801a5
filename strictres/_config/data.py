"""Read the files that the settings name: root hints, trust anchors, hosts and block lists."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from .._errors import InputError
from .._input.blocklist import read_block_list
from .._input.hosts import read_hosts
from .._input.listed import Listed
from .._input.records import LOCAL_TTL, parse_record
from .._input.textfile import TextFile
from .._input.zonefile import ZoneReader, wire_name
from .._protocol.codes import AAAA, DNSKEY, DS, NS, RRSIG, A
from .._protocol.names import ROOT
from .._protocol.records import RRset
from .._protocol.text import type_text
from .builtin import ROOT_ANCHORS, ROOT_HINTS
from .settings import Settings

MOST_RECORDS = 1000  # in a file of hints or anchors


class Data(NamedTuple):
    """One record to each RRset, in the order of the files."""

    root_hints: Sequence[RRset]
    trust_anchors: Sequence[RRset]
    hosts: Sequence[RRset]
    listed: Listed | None = None  # by the block lists
    warnings: Sequence[str] = ()


def load_data(settings: Settings, hints: Sequence[str] = ROOT_HINTS, anchors: Sequence[str] = ROOT_ANCHORS) -> Data:
    """`hints` and `anchors` stand in where the settings name no file."""
    root_hints = _read_hints(settings.root_hints) if settings.root_hints else list(map(parse_record, hints))
    keys = _read_anchors(settings.trust_anchor) if settings.trust_anchor else list(map(parse_record, anchors))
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


def _each(paths: str | Path | Sequence[str | Path] | None) -> Sequence[str | Path]:
    return [paths] if isinstance(paths, str | Path) else paths or ()


def _read_records(file: TextFile, types: Collection[int]) -> list[RRset]:
    records: list[RRset] = []
    with file:
        reader = ZoneReader(file, ".")
        for owner, rdtype, words in reader:
            if rdtype == RRSIG:  # saved from dig along with the rest
                continue
            if rdtype not in types:
                raise reader.error(f"expected {' or '.join(map(type_text, types))}, not {type_text(rdtype)}")
            if rdtype == NS and owner != ".":
                raise reader.error(f"root hints name servers for the root only, not for {owner}")
            if len(records) >= MOST_RECORDS:
                raise reader.error(f"the file holds more than {MOST_RECORDS} records")
            records.append(RRset(wire_name(owner), rdtype, LOCAL_TTL, (reader.rdata(rdtype, words),)))
    return records


def _read_hints(path: str | Path) -> list[RRset]:
    records = _read_records(TextFile(path), (NS, A, AAAA))
    servers = {record.rdatas[0].lower() for record in records if record.name == ROOT and record.type == NS}
    if not any(record.name in servers for record in records if record.type != NS):
        raise InputError(f"{path}: root hints need an NS record for the root, and an address for its server")
    return records


def _read_anchors(path: str | Path) -> list[RRset]:
    from .._input.anchorfile import AnchorFile  # most commands name no such file, and start sooner without

    if records := _read_records(file := AnchorFile(path), (DS, DNSKEY)):
        return records
    if file.passed_over:
        raise InputError(f"{path}: none of its keys is trusted now, by their dates or states; check it, and the clock")
    raise InputError(f"{path} holds no DS or DNSKEY record; to go without validation, use --no-dnssec")
