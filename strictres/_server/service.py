"""Start the server."""

import contextlib
import signal
from collections.abc import Callable
from pathlib import Path

from .._transport.descriptors import raise_descriptor_limit
from . import systemd
from .control.endpoint import open_endpoint
from .counters import Counters
from .listeners import bind_all
from .log import logger
from .reloading import Loader
from .responder import BuildEngine
from .site import Config
from .supervisor import Supervisor
from .worker import SIGNALS, Setup, run_worker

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
        descriptors = raise_descriptor_limit(_DESCRIPTORS_WANTED)
        setup = Setup(loader, bind_all(server), control, Counters(server.workers), build_engine, descriptors)
        _announce(setup.bound.endpoints, config)
        if server.workers > 1:
            Supervisor(setup, config).run()
        else:
            run_worker(setup, 0, config)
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
