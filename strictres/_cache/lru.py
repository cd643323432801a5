"""cachetools' least-recently-used cache, with the few things that a resolver needs besides.

Entries carry their own expiry, and are not dropped when it comes, since expired ones are still of use (RFC 8767).
"""

import copy
from collections.abc import Callable, Iterator
from typing import TypeVar

from cachetools import Cache, LRUCache

Key = TypeVar("Key")
Value = TypeVar("Value")


class Lru(LRUCache[Key, Value]):
    def put(self, key: Key, value: Value) -> None:
        """A value that is larger than the whole cache is not kept, and neither is the one that it replaces."""
        try:
            self[key] = value
        except ValueError:
            self.pop(key, None)

    def peek(self, key: Key) -> Value | None:
        """Read an entry without counting that as a use."""
        return Cache.__getitem__(self, key) if key in self else None

    def remove_where(self, is_doomed: Callable[[Key], bool]) -> int:
        doomed = [key for key in self if is_doomed(key)]
        for key in doomed:
            del self[key]
        return len(doomed)

    def oldest_first(self) -> Iterator[Key]:
        """The keys by their last use, as of now. The cache may change while they are read."""
        spare = copy.copy(self)
        while spare:
            yield spare.popitem()[0]

    def handed_over(self, empty: "Lru[Key, Value]") -> tuple["Lru[Key, Value]", "Lru[Key, Value]"]:
        """A cache with these entries and the size of the empty one, and an empty cache to take the place of this."""
        if empty.maxsize == self.maxsize:
            return self, empty
        while self:
            empty.put(*self.popitem())
        return empty, self
