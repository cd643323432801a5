"""A least-recently-used store that counts bytes."""

from collections import OrderedDict
from collections.abc import Callable, ItemsView
from typing import Generic, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class Store(Generic[Key, Value]):
    """Entries carry their own expiry, since expired ones are still of use (RFC 8767, RFC 9520).

    Reading does not count as a use, so call `touch` where it should.
    """

    def __init__(self, size: float, size_of: Callable[[Value], int]) -> None:
        self._size, self._size_of = size, size_of
        self._values: dict[Key, Value] = {}
        self._sizes: OrderedDict[Key, int] = OrderedDict()  # least recently used first
        self.get: Callable[[Key], Value | None] = self._values.get
        self.touch: Callable[[Key], None] = self._sizes.move_to_end
        self.bytes_used = 0

    def items(self) -> ItemsView[Key, Value]:
        return self._values.items()

    def put(self, key: Key, value: Value) -> None:
        size = self._size_of(value)
        if size > self._size:
            self.remove(key)
            return
        self.bytes_used += size - self._sizes.pop(key, 0)
        self._values[key], self._sizes[key] = value, size
        while self.bytes_used > self._size:
            self.remove(next(iter(self._sizes)))

    def resize(self, size: float) -> None:
        self._size = size
        while self.bytes_used > size:
            self.remove(next(iter(self._sizes)))

    def remove_where(self, is_doomed: Callable[[Key], bool]) -> int:
        doomed = [key for key in self._values if is_doomed(key)]
        for key in doomed:
            self.remove(key)
        return len(doomed)

    def remove(self, key: Key) -> None:
        if key in self._values:
            del self._values[key]
            self.bytes_used -= self._sizes.pop(key)

    @property
    def room(self) -> float:
        return self._size - self.bytes_used

    def size_of(self, value: Value) -> int:
        return self._size_of(value)

    def latest_first(self) -> list[Key]:
        """The keys, by their last use."""
        return list(reversed(self._sizes))
