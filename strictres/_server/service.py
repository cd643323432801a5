"""Start the server, and reload it."""

import contextlib
import functools
import resource
import signal
from collections.abc import Callable

import dns.rdata

from .._config.settings import ServerSettings
from .._dnssec import crypto
from .._errors import InputError
from .._policy import registries
from . import systemd
from .counters import Counters
from .listeners import bind_all
from .log import log_to_stderr, logger
from .responder import BuildEngine
from .site import Config
from .supervisor import Supervisor
from .worker import SIGNALS, Plan, run_worker

_FIXED_AT_START = ("listen", "workers", "metrics")
_DESCRIPTORS_WANTED = 65536


def serve(load: Callable[[], Config], build_engine: BuildEngine) -> None:
    """Serve until SIGTERM or SIGINT. `load` reads the configuration, now and on each SIGHUP."""
    config = load()
    _prepare(config)
    signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
    bound = bind_all(config.server)
    plan = Plan(bound, Counters(config.server.workers), build_engine, _raise_descriptor_limit())
    settings = config.policy.settings
    logger.info(
        "listening on %s (UDP and TCP); glue %s, DNSSEC %s%s",
        ", ".join(bound.endpoints),
        settings.glue,
        "on" if settings.dnssec else "off",
        f", metrics on {config.server.metrics}" if config.server.metrics else "",
        extra={"facts": {"listen": bound.endpoints}},
    )
    systemd.notify("READY=1")
    reload = functools.partial(_reload, load, config.server)
    if config.server.workers > 1:
        Supervisor(plan, config, reload).run()
    else:
        run_worker(plan, 0, config, reload)
    logger.info("stopped")


def _prepare(config: Config) -> None:
    log_to_stderr(config.server.log_format)
    for warning in config.policy.warnings():
        logger.warning("%s", warning)
    # An import needs a descriptor, and later there may be none.
    dns.rdata.load_all_types(disable_dynamic_load=False)
    registries.load_list()
    if config.policy.settings.dnssec:
        crypto.load()


def _reload(load: Callable[[], Config], at_start: ServerSettings, old: Config) -> Config:
    try:
        config = load()
        _prepare(config)
    except (InputError, OSError) as error:
        logger.error("keeping the old settings, and flushing the cache: %s", error)
        return old
    for name in _FIXED_AT_START:
        if getattr(config.server, name) != getattr(at_start, name):
            logger.warning("the new value of %s takes effect at the next start", name)
    logger.info("reloaded the settings, and flushed the cache")
    return config


def _raise_descriptor_limit() -> int:
    """Each upstream query has a socket of its own, and the usual soft limit is only 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _DESCRIPTORS_WANTED if hard == resource.RLIM_INFINITY else min(hard, _DESCRIPTORS_WANTED)
    if soft == resource.RLIM_INFINITY or soft >= wanted:
        return wanted
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
        return wanted
    return soft
