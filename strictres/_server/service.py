"""Start the server."""

import contextlib
import resource
import signal
from collections.abc import Callable
from pathlib import Path

from . import systemd
from .control.endpoint import open_endpoint
from .counters import Counters
from .listeners import bind_all
from .log import logger
from .reloading import Loader
from .responder import BuildEngine
from .site import Config
from .supervisor import Supervisor
from .worker import SIGNALS, Plan, run_worker

_DESCRIPTORS_WANTED = 65536


def serve(read: Callable[[], Config], build_engine: BuildEngine) -> None:
    """Serve until SIGTERM or SIGINT. `read` gives the configuration, now and on each reload."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    loader = Loader(read)
    config = loader.load()
    for warning in loader.warnings(config):
        logger.warning("%s", warning)
    server = config.server
    signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
    with open_endpoint(Path(server.control), server.workers) if server.control else contextlib.nullcontext() as control:
        plan = Plan(
            loader, bind_all(server), control, Counters(server.workers), build_engine, _raise_descriptor_limit()
        )
        _announce(plan.bound.endpoints, config)
        if server.workers > 1:
            Supervisor(plan, config).run()
        else:
            run_worker(plan, 0, config)
    logger.info("stopped")


def _announce(endpoints: list[str], config: Config) -> None:
    settings, server = config.policy.settings, config.server
    logger.info(
        "listening on %s (UDP and TCP)%s; glue %s, DNSSEC %s%s",
        ", ".join(endpoints),
        f" and {', '.join(server.listen_tls)} (TLS)" if server.listen_tls else "",
        settings.glue,
        "on" if settings.dnssec else "off",
        f", metrics on {server.metrics}" if server.metrics else "",
        extra={"facts": {"listen": endpoints}},
    )
    systemd.notify("READY=1")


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
