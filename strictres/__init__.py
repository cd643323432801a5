"""An iterative, validating DNS resolver that is strict about glue (RFC 9471).

The public interface is what this module exports. The layers below it import only from those further down:

    _cli                         one module for each command
    _survey                      one job over a list of names, in several processes or on a cluster
    _api, _assemble              the library, and the wiring that it shares with the commands
    _server                      `serve`
    _render                      traces and audits as text, pages, graphs and CSV
    _audit                       `why`, `check` and `check-zone`
    _trace, _replay              events and outcomes in words; recordings, as a transport
    _state, _demo                what survives a restart; the example tree
    _wrappers                    around the engine: the fallback, the rebinding filter, DNS64
    _resolver                    the walk from the root; emits events, never text
    _policy, _events             the settings as the walk consults them; what an observer is told
    _dnssec                      signatures, denial proofs, the chain of trust
    _cache, _transport, _config
    _input                       text files, zone files, names as people type them
    _clock, _timers              the time for TTLs and signatures; the time for time-outs, which stops in a pause
    _findings                    the catalogue of defects, and their root causes
    _registries                  which zones delegate domains to the public
    _protocol                    no I/O and no clock: wire format, reading replies, glue rules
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
    from ._api.aiohttp import AiohttpResolver
    from ._api.audits import CheckReport, WhyReport, ZoneReport, check, check_zone, why
    from ._api.nameserver import Nameserver
    from ._api.resolver import BlockingResolver, Resolver, addresses, resolve
    from ._api.results import Result
    from ._config.settings import Settings
    from ._events import AnyEvent
    from ._findings.finding import Finding
    from ._trace.logging import log_event

    Event = AnyEvent
    __version__: str

__all__ = [
    "AiohttpResolver",
    "BlockingResolver",
    "BogusError",
    "CheckReport",
    "DelegationCycleError",
    "Error",
    "Event",
    "Finding",
    "InputError",
    "LimitExceededError",
    "MissingGlueError",
    "Nameserver",
    "ResolutionError",
    "Resolver",
    "Result",
    "ServerError",
    "Settings",
    "WhyReport",
    "ZoneReport",
    "addresses",
    "check",
    "check_zone",
    "log_event",
    "resolve",
    "why",
]

_HOMES = {
    "._api.aiohttp": ("AiohttpResolver",),
    "._api.audits": ("CheckReport", "WhyReport", "ZoneReport", "check", "check_zone", "why"),
    "._api.nameserver": ("Nameserver",),
    "._api.resolver": ("BlockingResolver", "Resolver", "addresses", "resolve"),
    "._api.results": ("Result",),
    "._config.settings": ("Settings",),
    "._events": ("Event",),
    "._findings.finding": ("Finding",),
    "._trace.logging": ("log_event",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Importing trio and dnspython takes a third of a second, which `strictres --help` should not pay.
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version(__name__)
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(module, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
