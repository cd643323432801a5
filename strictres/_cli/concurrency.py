"""How many names can be in progress at once, given the limit on open files."""

from .._errors import InputError
from .._transport.descriptors import raise_descriptor_limit

_USUAL = 64
_FOR_EACH_NAME = 8  # a socket for each query in flight, those for servers' names and keys included
_RESERVED = 32


def checked_concurrency(wanted: int | None) -> int:
    """Raises the soft limit as far as is needed. The default shrinks to fit; a number that was asked for does not."""
    count = wanted or _USUAL
    needed = _RESERVED + count * _FOR_EACH_NAME
    limit = raise_descriptor_limit(needed)
    most = max(1, (limit - _RESERVED) // _FOR_EACH_NAME)
    if wanted and wanted > most:
        raise InputError(
            f"--concurrency {wanted} needs {needed:,} open files, and the limit is {limit:,}; "
            f"give at most {most}, or raise the limit (ulimit -n)"
        )
    return min(count, most)
