"""A least-recently-used store that counts bytes."""

from typing import TypeVar

from cachetools import LRUCache

Key = TypeVar("Key")
Value = TypeVar("Value")


class Store(LRUCache[Key, Value]):
    """Entries carry their own expiry, since expired ones are still of use (RFC 8767, RFC 9520)."""

    def put(self, key: Key, value: Value) -> None:
        """Store the value, unless it is larger than the whole store."""
        try:
            self[key] = value
        except ValueError:
            self.pop(key, None)
