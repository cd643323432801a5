"""`strictres serve`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .._assemble import build_engine, load_policy, load_tls_trust
from .._config.file import load_settings
from .._config.settings import ServerSettings, Settings
from .._errors import InputError
from .._policy import Policy
from .._server.config import Config
from .._server.net.certificate import Certificate
from .._server.upstreams import add_fallback, without_loops
from . import Status
from .help import BriefCommand, epilog
from .options import checked_policy, given_settings, setting_options
from .terminal import warn


@click.command(
    "serve",
    cls=BriefCommand,
    brief={
        "--listen ADDRESS:PORT": "Listen here, not on port 53 of 127.0.0.1 and ::1.",
        "--allow CIDR": "Answer clients in this network, besides loopback.",
        "--forward ZONE=ADDRESS": "Send queries for the zone to another resolver.",
        "--block-list FILE": "Block the names in this file, and their subdomains.",
        "--hosts-file FILE": "Serve the names and addresses in this hosts file.",
        "--state-dir DIR": "Keep the cache and the root's keys between runs.",
        "--control PATH": "Open a Unix socket here for 'strictres control'.",
        "--log-queries": "Log each query and how it was answered.",
        "--config FILE": "Read settings from this TOML file.",
        "--check-config": "Check the settings and their files, then exit.",
        "--demo": "Use a built-in example DNS tree, with no network.",
    },
    common="--listen --allow --forward --block-list --config",
    epilog=epilog(
        "serve --demo --listen 127.0.0.1:5300",
        "serve --listen 0.0.0.0 --allow 10.0.0.0/8 --forward lan=10.0.0.1",
        "serve --config /etc/strictres.toml --check-config",
    ),
)
@click.option("--check-config", is_flag=True, help="Check the settings and the files that they name, then exit.")
@setting_options(ServerSettings, Settings, filtering=True)
def command(check_config: bool, config: str | None, **flags: Any) -> Status:
    """Run a recursive DNS server. It needs Unix, and is tested only on Linux.

    SIGHUP reloads the settings and flushes the cache. SIGTERM stops the server once it has answered the queries in
    flight.

    Exit status: 0 after SIGTERM, 2 for bad settings or a port that is in use, and 3 for any other failure.
    """
    if not check_config:
        _require_unix("serve")
    given, certificate = given_settings(flags), Certificate()

    def load(make_policy: Callable[[Settings], Policy] = load_policy) -> Config:
        settings, server_settings = load_settings(config, given, filtering=True)
        if server_settings.state_dir or server_settings.user:
            _require_unix("a server with state-dir or user")
        policy = make_policy(without_loops(settings, server_settings))
        add_fallback(policy, server_settings)
        if policy.fallback:
            load_tls_trust(policy.fallback.settings)
        if server_settings.state_dir:
            from .._state.files import check_folder

            check_folder(Path(server_settings.state_dir))
        return Config(policy, server_settings, certificate.load(server_settings), as_given=settings, file=config)

    if check_config:
        loaded = load(checked_policy)
        if loaded.server.state_dir:
            _warn_of_saved_keys(loaded, Path(loaded.server.state_dir))
        if loaded.server.user:
            from .._server.process.privileges import account_of

            account_of(loaded.server.user)
        control = loaded.server.control
        if control and not Path(control).parent.is_dir():  # systemd may yet make it
            warn(f"control: there is no folder {Path(control).parent}, and serve cannot start without it")
        print("The configuration is valid.")
        return Status.OK
    from .._server.process.startup import serve

    serve(load, build_engine)
    return Status.OK


def _require_unix(subject: str) -> None:
    if sys.platform == "win32":
        raise InputError(f"{subject} needs Linux or another Unix; on Windows, run it in WSL or in a container")


def _warn_of_saved_keys(config: Config, folder: Path) -> None:
    """Give the warnings about saved root keys that a start would give. Nothing is written."""
    from .._server.observe.log import log_to_stderr
    from .._state.key_tracker import KeyTracker

    log_to_stderr(config.server.log_format)
    engine = build_engine(config.policy)
    KeyTracker(folder, lambda: engine).restore(config.policy)
