"""How many names can be in progress at once, given the limit on open files."""

import contextlib

from .._errors import InputError

_USUAL = 64
_FOR_EACH_NAME = 8  # a socket for each query in flight, those for servers' names and keys included
_RESERVED = 32


def checked_concurrency(wanted: int | None) -> int:
    """Raises the soft limit as far as is needed. The default shrinks to fit; a number that was asked for does not."""
    count = wanted or _USUAL
    needed = _RESERVED + count * _FOR_EACH_NAME
    limit = _raise_limit(needed)
    most = max(1, (limit - _RESERVED) // _FOR_EACH_NAME)
    if wanted and wanted > most:
        raise InputError(
            f"--concurrency {wanted} needs {needed:,} open files, and the limit is {limit:,}; "
            f"give at most {most}, or raise the limit (ulimit -n)"
        )
    return min(count, most)


def _raise_limit(needed: int) -> int:
    try:
        import resource
    except ImportError:  # Windows has no such limit
        return needed
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return needed
    raised = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
    with contextlib.suppress(ValueError, OverflowError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (raised, hard))
        return raised
    return soft
