"""An iterative, validating DNS resolver that is strict about glue (RFC 9471).

The public interface is what this module exports. The layers below it import only from those further down:

    _cli                         one module for each command
    _api, _assemble              the library, and the wiring that it shares with the commands
    _server, _audit, _trace, _demo
    _resolver                    the walk from the root; emits events, never text
    _policy, _events             the settings as the walk consults them; what an observer is told
    _dnssec                      signatures, denial proofs, the chain of trust
    _memory, _transport, _config
    _input                       text files, zone files, names as people type them
    _protocol                    no I/O and no clock: wire format, reading replies, glue rules, findings
"""

import importlib
from typing import TYPE_CHECKING

from ._errors import (
    BogusError,
    DelegationCycleError,
    Error,
    InputError,
    LimitExceededError,
    MissingGlueError,
    ResolutionError,
    ServerError,
)

if TYPE_CHECKING:
    from ._api import Event, Finding, Resolver, Result, Settings, log_event, resolve

__all__ = [
    "BogusError",
    "DelegationCycleError",
    "Error",
    "Event",
    "Finding",
    "InputError",
    "LimitExceededError",
    "MissingGlueError",
    "ResolutionError",
    "Resolver",
    "Result",
    "ServerError",
    "Settings",
    "log_event",
    "resolve",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Importing trio and dnspython takes a third of a second, which `strictres --help` should not pay.
        if name in __all__:
            return getattr(importlib.import_module("._api", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
