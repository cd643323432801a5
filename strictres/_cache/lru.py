"""A least-recently-used cache that is bounded in bytes, on top of cachetools'.

Entries carry their own expiry, and are not dropped when it comes, since expired ones are still of use (RFC 8767).

A cold name takes about thirty reads, most of which find nothing or must not count as a use. cachetools makes several
calls for each read. So the entries lie in a plain dict, and cachetools keeps their order and their sizes, and evicts.
"""

import copy
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

from cachetools import LRUCache

Key = TypeVar("Key")
Value = TypeVar("Value")


class _Sizes(LRUCache[Key, int]):
    """The size of each entry, in the order of use. When it evicts a size, that entry goes too."""

    def __init__(self, most: float, entries: dict[Key, Any]) -> None:
        super().__init__(most, getsizeof=int)
        self.entries = entries

    def popitem(self) -> tuple[Key, int]:
        key, size = super().popitem()
        self.entries.pop(key, None)
        return key, size


class Lru(Generic[Key, Value]):
    def __init__(self, most_bytes: float, size_of: Callable[[Value], int]) -> None:
        self.most_bytes, self.size_of = most_bytes, size_of
        self._entries: dict[Key, Value] = {}
        self._sizes = _Sizes(most_bytes, self._entries)
        self.peek: Callable[[Key], Value | None] = self._entries.get  # a read that does not count as a use

    def __contains__(self, key: object) -> bool:
        return key in self._entries

    def __iter__(self) -> Iterator[Key]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def bytes_used(self) -> float:
        return self._sizes.currsize

    def use(self, key: Key) -> Value | None:
        if key not in self._entries:
            return None
        self._sizes[key]  # reading its size makes it the most recently used
        return self._entries[key]

    def put(self, key: Key, value: Value) -> None:
        """A value that is larger than the whole cache is not kept, and neither is the one that it replaces."""
        try:
            self._sizes[key] = self.size_of(value)
            self._entries[key] = value
        except ValueError:
            self.discard(key)

    def revise(self, key: Key, value: Value) -> None:
        """Like `put`, for a value of the same size as the entry that it replaces."""
        if self.use(key) is not None:
            self._entries[key] = value

    def discard(self, key: Key) -> None:
        if key in self._entries:
            del self._entries[key], self._sizes[key]

    def clear(self) -> None:
        self._entries.clear()
        self._sizes.clear()

    def remove_where(self, is_doomed: Callable[[Key], bool]) -> int:
        doomed = [key for key in self._entries if is_doomed(key)]
        for key in doomed:
            self.discard(key)
        return len(doomed)

    def oldest_first(self) -> Iterator[Key]:
        """The keys by their last use, as of now. The cache may change while they are read."""
        spare = copy.copy(self._sizes)
        spare.entries = {}
        while spare:
            yield spare.popitem()[0]

    def handed_over(self, empty: "Lru[Key, Value]") -> tuple["Lru[Key, Value]", "Lru[Key, Value]"]:
        """A cache with these entries and the size of the empty one, and an empty cache to take the place of this."""
        if empty.most_bytes == self.most_bytes:
            return self, empty
        for key in self.oldest_first():
            empty.put(key, self._entries[key])
        self.clear()
        return empty, self
