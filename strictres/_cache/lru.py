"""A least-recently-used cache that is bounded in bytes.

Entries carry their own expiry, and are not dropped when it comes, since expired ones are still of use (RFC 8767).

It is not cachetools' LRUCache, which has no read that does not count as a use, and cannot list its keys by their last
use. A cold name takes about thirty such reads, and a saved cache needs that list.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class Lru(Generic[Key, Value]):
    def __init__(self, most_bytes: float, size_of: Callable[[Value], int]) -> None:
        self.most_bytes, self.size_of = most_bytes, size_of
        self.bytes_used = 0
        self._entries: dict[Key, Value] = {}
        self._sizes: OrderedDict[Key, int] = OrderedDict()  # the least recently used comes first
        self.peek: Callable[[Key], Value | None] = self._entries.get  # a read that does not count as a use

    def __contains__(self, key: object) -> bool:
        return key in self._entries

    def __iter__(self) -> Iterator[Key]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def use(self, key: Key) -> Value | None:
        if key not in self._entries:
            return None
        self._sizes.move_to_end(key)
        return self._entries[key]

    def put(self, key: Key, value: Value) -> None:
        """A value that is larger than the whole cache is not kept, and neither is the one that it replaces."""
        size = self.size_of(value)
        if size > self.most_bytes:
            self.discard(key)
            return
        self.bytes_used += size - self._sizes.pop(key, 0)
        self._entries[key], self._sizes[key] = value, size
        while self.bytes_used > self.most_bytes:
            self.discard(next(iter(self._sizes)))

    def revise(self, key: Key, value: Value) -> None:
        """Like `put`, for a value of the same size as the entry that it replaces."""
        if self.use(key) is not None:
            self._entries[key] = value

    def discard(self, key: Key) -> None:
        if key in self._entries:
            del self._entries[key]
            self.bytes_used -= self._sizes.pop(key)

    def clear(self) -> None:
        self._entries.clear()
        self._sizes.clear()
        self.bytes_used = 0

    def remove_where(self, is_doomed: Callable[[Key], bool]) -> int:
        doomed = [key for key in self._entries if is_doomed(key)]
        for key in doomed:
            self.discard(key)
        return len(doomed)

    def oldest_first(self) -> list[Key]:
        """The keys by their last use, as of now. The cache may change while they are read."""
        return list(self._sizes)

    def handed_over(self, empty: "Lru[Key, Value]") -> tuple["Lru[Key, Value]", "Lru[Key, Value]"]:
        """A cache with these entries and the size of the empty one, and an empty cache to take the place of this."""
        if empty.most_bytes == self.most_bytes:
            return self, empty
        for key in self.oldest_first():
            empty.put(key, self._entries[key])
        self.clear()
        return empty, self
