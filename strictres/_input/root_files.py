"""Files of root hints and of trust anchors."""

from collections.abc import Collection
from pathlib import Path

from .._errors import InputError
from .._protocol.codes import AAAA, DNSKEY, DS, NS, RRSIG, A
from .._protocol.names import ROOT
from .._protocol.records import RRset
from .._protocol.text import type_text, wire_name
from .anchorfile import AnchorFile
from .records import LOCAL_TTL
from .textfile import TextFile
from .zonefile import ZoneReader

MOST_RECORDS = 1000  # in a file of hints or anchors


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


def read_hints(path: str | Path) -> list[RRset]:
    records = _read_records(TextFile(path), (NS, A, AAAA))
    servers = {record.rdatas[0].lower() for record in records if record.name == ROOT and record.type == NS}
    if not any(record.name in servers for record in records if record.type != NS):
        raise InputError(f"{path}: root hints need an NS record for the root, and an address for its server")
    return records


def read_anchors(path: str | Path) -> list[RRset]:
    if records := _read_records(file := AnchorFile(path), (DS, DNSKEY)):
        return records
    if file.passed_over:
        raise InputError(f"{path}: none of its keys is trusted now, by their dates or states; check it, and the clock")
    raise InputError(f"{path} holds no DS or DNSKEY record; to go without validation, use --no-dnssec")
