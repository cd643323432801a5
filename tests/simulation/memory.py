"""Measure what a server holds, without asking it."""

import gc
import sys
import types

_OWN = ("strictres", "cachetools", "collections", "builtins")
_SHARED = (type, types.ModuleType, types.FunctionType, types.CodeType, types.FrameType)


def bytes_held_by(responder):
    """All that can be reached from it, short of code, the event loop and the simulated world."""
    seen, waiting, total = set(), [responder], 0
    while waiting:
        thing = waiting.pop()
        if id(thing) not in seen and str(type(thing).__module__).startswith(_OWN) and not isinstance(thing, _SHARED):
            seen.add(id(thing))
            total += sys.getsizeof(thing)
            waiting += gc.get_referents(thing)
    return total
