"""`strictres serve`."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .._assemble import build_engine, load_policy
from .._config.file import load_settings
from .._config.settings import ServerSettings, Settings
from .._errors import InputError
from .._policy import Policy
from .._server.loops import reject_loops
from .._server.site import Config
from .._server.tls import server_context
from . import Status
from .help import epilog
from .options import Command, checked_policy, given_settings, setting_options
from .terminal import warn


@click.command(
    "serve",
    cls=Command,
    epilog=epilog(
        "serve --demo --listen 127.0.0.1:5300",
        "serve --listen 0.0.0.0:53 --allow 192.168.0.0/16 --forward lan=192.168.0.1",
        "serve --config /etc/strictres.toml --check-config",
    ),
)
@click.option("--check-config", is_flag=True, help="Read the settings and their files, then stop.")
@setting_options(ServerSettings, Settings)
def command(check_config: bool, config: str | None, **flags: Any) -> Status:
    """Answer stub clients over UDP and TCP. It needs Linux or another Unix.

    SIGHUP reloads the settings and flushes the cache. SIGTERM finishes what is in flight, then stops.
    """
    given = given_settings(flags)

    def load(make_policy: Callable[[Settings], Policy] = load_policy) -> Config:
        settings, server_settings = load_settings(config, given)
        reject_loops(settings, server_settings)
        policy = make_policy(settings)
        if server_settings.state_dir:
            from .._server.log import log_to_stderr
            from .._state.keeper import with_tracked_anchors

            log_to_stderr(server_settings.log_format)  # the folder may give cause for warnings
            policy = with_tracked_anchors(policy, Path(server_settings.state_dir))
        return Config(policy, server_settings, server_context(server_settings))

    if check_config:
        control = load(checked_policy).server.control
        if control and not Path(control).parent.is_dir():  # systemd may yet make it
            warn(f"control: there is no folder {Path(control).parent}, and serve cannot start without it")
        print("The configuration is valid.")
        return Status.OK
    if os.name != "posix":
        raise InputError("serve needs Linux or another Unix")
    from .._server.service import serve

    serve(load, build_engine)
    return Status.OK
