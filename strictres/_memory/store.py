"""A least-recently-used store that counts bytes."""

from collections.abc import Callable
from typing import Generic, TypeVar

from cachetools import LRUCache

Key = TypeVar("Key")
Value = TypeVar("Value")


class _Order(LRUCache[Key, Value]):
    """Keeps an index in step with what it evicts."""

    index: dict[Key, Value]

    def popitem(self) -> tuple[Key, Value]:
        key, value = super().popitem()
        self.index.pop(key, None)
        return key, value


class Store(Generic[Key, Value]):
    """Entries carry their own expiry, since expired ones are still of use (RFC 8767, RFC 9520).

    cachetools does the accounting and the eviction. Reading goes to a plain dictionary, twenty times as fast, so
    call `touch` where a read should count as a use.
    """

    def __init__(self, size: float, size_of: Callable[[Value], int]) -> None:
        self._order: _Order[Key, Value] = _Order(size, size_of)
        self._index = self._order.index = {}
        self.get: Callable[[Key], Value | None] = self._index.get
        self.touch: Callable[[Key], Value] = self._order.__getitem__

    @property
    def bytes_used(self) -> float:
        return self._order.currsize

    def put(self, key: Key, value: Value) -> None:
        try:
            self._order[key] = value
        except ValueError:  # it is larger than the whole store
            self.remove(key)
        else:
            self._index[key] = value

    def remove(self, key: Key) -> None:
        if key in self._index:
            del self._order[key], self._index[key]
