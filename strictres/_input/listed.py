"""The entries of all block lists, in nine bytes each however long they are.

An entry is kept as an 80-bit digest. Its first two bytes choose a bucket, which holds the other eight and the number of
the list. With the most entries allowed, one look-up in 10^16 finds an entry that is not there. The table never needs
sorting or rebuilding, so filling it in a thread stalls no other.
"""

from collections import deque
from collections.abc import Iterable, Mapping
from hashlib import blake2b

from .._errors import InputError

MOST_LISTS = 255
MOST_ENTRIES = 10_000_000

# An entry is a name as lower-case text with no final dot, alone or after one of these marks.
EXCEPTION = b"@@"
ABOVE_EXCEPTION = b"@@*."

_REMEMBERED_HITS = 1024  # far more than one question can have


class Listed:
    def __init__(self) -> None:
        self._buckets = [b""] * (1 << 16)
        self._lists: list[str] = []
        self._number = b""
        self._hits: deque[tuple[bytes, str]] = deque(maxlen=_REMEMBERED_HITS)
        self.count = 0
        self.spoiled: set[str] = set()  # the files that have bad lines and no good one

    @classmethod
    def from_hits(cls, hits: Mapping[str, str]) -> "Listed":
        listed = cls()
        for entry, label in hits.items():
            listed.start_list(str(label))
            listed.add([entry.encode("latin-1")])
        return listed

    def start_list(self, label: str) -> None:
        """Say which list the next entries are from."""
        if label not in self._lists:
            if len(self._lists) >= MOST_LISTS:
                raise InputError(f"there are more than {MOST_LISTS} block lists; join some into one file")
            self._lists.append(label)
        self._number = self._lists.index(label).to_bytes()

    def add(self, entries: Iterable[bytes]) -> None:
        buckets, number = self._buckets, self._number
        for entry in entries:
            digest = blake2b(entry, digest_size=10).digest()
            at, rest = digest[0] << 8 | digest[1], digest[2:]
            if rest not in (bucket := buckets[at]):
                buckets[at] = bucket + rest + number
                self.count += 1
        if self.count > MOST_ENTRIES:
            raise InputError(f"the block lists hold more than {MOST_ENTRIES:,} names in all")

    def list_of(self, entry: bytes) -> str | None:
        """The first list that has the entry."""
        digest = blake2b(entry, digest_size=10).digest()
        bucket = self._buckets[digest[0] << 8 | digest[1]]
        if (at := bucket.find(digest[2:])) < 0 or at % 9:
            return None
        label = self._lists[bucket[at + 8]]
        self._hits.append((entry, label))
        return label

    def hits(self) -> dict[str, str]:
        """The entries found lately, and their lists. A digest cannot be read back, and a recording needs just these."""
        return {entry.decode("latin-1"): label for entry, label in self._hits}
