"""Domain names in lower-case, uncompressed wire form, which compare and hash as plain bytes."""

from collections.abc import Container, Iterator
from typing import Final

Name = bytes

ROOT: Final[Name] = b"\0"
WILDCARD: Final = b"\1*"
LONGEST_NAME: Final = 255


def parent(name: Name) -> Name:
    """The name without its first label. The root is its own parent."""
    return name[name[0] + 1 :] or ROOT


def ancestors(name: Name) -> Iterator[Name]:
    """The name itself, then each name above it, ending with the root."""
    while name:
        yield name
        name = name[name[0] + 1 :]


def is_within(name: Name, zone: Name) -> bool:
    """Whether the name is at or below the zone."""
    if not name.endswith(zone):
        return False
    # A label may hold any byte, so the match must also start on a label boundary.
    at, start = 0, len(name) - len(zone)
    while at < start:
        at += name[at] + 1
    return at == start


def is_below(name: Name, zone: Name) -> bool:
    return name != zone and is_within(name, zone)


def closest(name: Name, zones: Container[Name]) -> Name | None:
    """The deepest of the zones that holds the name."""
    while name:
        if name in zones:
            return name
        name = name[name[0] + 1 :]
    return None


def steps_down(zone: Name, name: Name) -> list[Name]:
    """The names from just below the zone down to the name, one label at a time."""
    steps: list[Name] = []
    while len(name) > len(zone):
        steps.insert(0, name)
        name = name[name[0] + 1 :]
    return steps


def labels(name: Name) -> list[bytes]:
    """The labels from left to right, without the root's empty one."""
    return [suffix[1 : suffix[0] + 1] for suffix in ancestors(name) if suffix != ROOT]


def from_plain_text(text: str) -> Name:
    """For absolute, lower-case text without escapes, of any name but the root."""
    return b"".join([len(label).to_bytes() + label for label in text.encode().split(b".")])


def depth(name: Name) -> int:
    """How many labels it has, without the root's."""
    count = at = 0
    while name[at]:
        count, at = count + 1, at + name[at] + 1
    return count


def common_ancestor(one: Name, other: Name) -> Name:
    return next(suffix for suffix in ancestors(one) if is_within(other, suffix))


def canonical_order(name: Name) -> list[bytes]:
    """The sort key of RFC 4034 section 6.1."""
    return labels(name)[::-1]
