"""What is known of the root's keys, on disk.

Each set of configured root anchors has a file of its own, so keys that were learned through one set are not trusted
under another. Revocations count from every file.
"""

import contextlib
import hashlib
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .._dnssec.keys import key_tag
from . import lines
from .folder import Draft, reading
from .lines import Fields, Unusable, bad, choice, each, field, from_hex, seconds
from .moments import Moment
from .rollover import DAY, HOUR, LONGEST_KEY, Key, Status, Trust

KIND = "strictres-anchors"
LARGEST_FILE = 1 << 20

_STATUSES = {status.value: status for status in Status}


class Record(NamedTuple):
    trust: Trust
    moment: Moment | None = None  # from which its seconds count
    fault: str = ""  # why the file was not believed


# What this process last knew. A full disk or a damaged file must not undo a rollover, not even in a reload.
_latest: dict[Path, Record] = {}
_unsaved: set[Path] = set()
_in_use = threading.Lock()  # a reload reads in one thread while a refresh writes in another


class KeyFile:
    def __init__(self, folder: Path, configured: Sequence[bytes]) -> None:
        self._configured = sorted({ds.hex() for ds in configured})
        digest = hashlib.sha256(" ".join(self._configured).encode()).hexdigest()
        self.path = folder / f"anchors-{digest[:16]}.jsonl"

    @property
    def is_behind(self) -> bool:
        return self.path in _unsaved

    def load(self) -> Record:
        with _in_use:
            _latest[self.path] = record = self._load()
        return record

    def _load(self) -> Record:
        latest = _latest.get(self.path, Record(Trust({})))
        try:
            record = latest if self.is_behind else self._read()
        except Unusable as fault:
            record = Record(latest.trust._replace(refresh_in=0.0), latest.moment, f"{self.path} {fault}")
        revoked = latest.trust.having(Status.REVOKED)
        for path in sorted(self.path.parent.glob("anchors-*.jsonl")):
            with contextlib.suppress(FileNotFoundError, Unusable), reading(path, KIND, LARGEST_FILE) as content:
                revoked += parse(next(content), content).trust.having(Status.REVOKED)
        keys = record.trust.keys | dict.fromkeys(revoked, Key(Status.REVOKED))
        return record._replace(trust=record.trust._replace(keys=keys))

    def store(self, trust: Trust, moment: Moment) -> None:
        """Hold the lock. Raises OSError, but this process remembers it even then."""
        self.remember(trust, moment)
        timers = {"refresh_in": trust.refresh_in, "retry_after": trust.retry_after}
        with contextlib.closing(Draft(self.path, KIND)) as draft:
            draft.write(lines.header_line(KIND, moment.to_fields() | {"configured": self._configured} | timers))
            for rdata, key in trust.keys.items():
                draft.write(lines.line(_key_fields(rdata, key)))
            draft.commit()
        _unsaved.discard(self.path)

    def remember(self, trust: Trust, moment: Moment) -> None:
        with _in_use:
            _latest[self.path] = Record(trust, moment)
            _unsaved.add(self.path)

    def _read(self) -> Record:
        try:
            with reading(self.path, KIND, LARGEST_FILE) as content:
                record = parse(header := next(content), content)
        except FileNotFoundError:
            return Record(Trust({}))
        if each(header, "configured", str) != self._configured:
            raise Unusable("belongs to other trust anchors")
        return record


def parse(header: Fields, entries: Iterator[Fields]) -> Record:
    """Raises Unusable."""
    refresh_in = min(seconds(header, "refresh_in", 0), 15 * DAY)
    retry_after = min(seconds(header, "retry_after", HOUR), DAY)
    keys = {_rdata(field(fields, "key", str), "key"): _key(fields) for fields in entries}
    return Record(Trust(keys, refresh_in, retry_after), Moment.from_fields(header))


def _key_fields(rdata: bytes, key: Key) -> Fields:
    fields: Fields = {"tag": key_tag(rdata), "status": key.status.value, "key": rdata.hex()}
    if key.status is Status.PENDING:
        fields |= {"hold_down": key.hold_down, "vouchers": [voucher.hex() for voucher in key.vouchers]}
    return fields


def _key(fields: Fields) -> Key:
    if (status := choice(fields, "status", _STATUSES)) is not Status.PENDING:
        return Key(status)
    vouchers = tuple(_rdata(text, "vouchers") for text in each(fields, "vouchers", str))
    return Key(status, seconds(fields, "hold_down", 0), vouchers)


def _rdata(text: str, key: str) -> bytes:
    if not 4 < len(rdata := from_hex(text, key)) <= LONGEST_KEY:
        raise bad(key)
    return rdata
