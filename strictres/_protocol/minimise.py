"""QNAME minimisation (RFC 9156): show each server only as much of the name as it needs."""

from .names import Name, steps_down

# Section 2.3: a name with many labels must not cost many queries.
_MOST_STEPS = 10
_SINGLE_STEPS = 4


def next_name(known: Name, name: Name, steps_taken: int) -> Name:
    """The name to ask for, given that no zone starts between the current one and `known`."""
    remaining = steps_down(known, name)
    steps_left = _MOST_STEPS - steps_taken
    if len(remaining) <= 1 or steps_left <= 1:
        return name
    stride = 1 if steps_taken < _SINGLE_STEPS else max(1, len(remaining) // steps_left)
    return remaining[stride - 1]
