"""Read the configuration, at the start and again later, and say how that went."""

from collections.abc import Callable

import dns.rdata

from .._config.settings import ServerSettings
from .._dnssec import crypto
from .._errors import InputError
from .._policy import registries
from .log import log_to_stderr, logger
from .site import Config

_FIXED_AT_START = ("listen", "listen_tls", "workers", "metrics", "control", "state_dir")


class Loader:
    def __init__(self, read: Callable[[], Config]) -> None:
        self._read = read
        self._first: ServerSettings | None = None
        self._spoiled: set[str] = set()

    @property
    def at_start(self) -> ServerSettings:
        assert self._first
        return self._first

    def load(self) -> Config:
        """Raises InputError. It may run in a thread."""
        try:
            config = self._read()
            # An import needs a descriptor, and later there may be none.
            dns.rdata.load_all_types(disable_dynamic_load=False)
            registries.load_list()
            if config.policy.settings.dnssec:
                crypto.load()
        except (OSError, MemoryError) as error:
            raise InputError(str(error) or "there is not enough memory to load the settings") from None
        self._refuse_spoiled_lists(config)
        self._first = self._first or config.server
        log_to_stderr(config.server.log_format)
        return config

    def _refuse_spoiled_lists(self, config: Config) -> None:
        """A failed download must not end the blocking. At the start, though, answers matter more."""
        spoiled = config.policy.data.listed.spoiled if config.policy.data.listed else set()
        if self._first and (new := sorted(spoiled - self._spoiled)):
            raise InputError(f"{new[0]} is not a block list: none of its lines has a name to block")
        self._spoiled = spoiled

    def warnings(self, config: Config) -> list[str]:
        changed = [name for name in _FIXED_AT_START if getattr(config.server, name) != getattr(self.at_start, name)]
        late = [f"the new value of {name.replace('_', '-')} takes effect at the next start" for name in changed]
        return config.policy.warnings() + late


def log_reload(warnings: list[str], *, flushed: bool) -> None:
    for warning in warnings:
        logger.warning("%s", warning)
    logger.info("reloaded the settings%s", ", and flushed the cache" * flushed)


def log_failed_reload(error: object) -> None:
    logger.error("keeping the old settings and the cache: %s", error)
