"""`strictres control`."""

import errno
import json
import socket
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from .._config.file import load_settings
from .._config.values import nearest
from .._errors import InputError, reason
from .._input.questions import parse_name
from .._input.words import parse_words
from .._protocol.text import name_text, type_text
from .._server.control.messages import COMMANDS, TAKE_A_NAME, write_line
from . import Status
from .control_text import show
from .help import epilog
from .options import FILE, json_option
from .terminal import Terminal, print_json, warn

_USUAL_PATH = "/run/strictres/control"  # that of the systemd unit
_SECONDS = 90
_ADVICE = {
    errno.ENOENT: "is the server running, with --control?",
    errno.ECONNREFUSED: "the server that made it has ended",
    errno.EACCES: "only its owner and its group may use it",
}


@click.command(
    "control",
    epilog=epilog(
        "control status",
        "control --control /tmp/dns.sock flush www.example.com",
        "control --config FILE reload",
        demo=False,
    ),
)
@click.argument("words", nargs=-1, metavar="COMMAND [NAME [TYPE]]")
@click.option("--control", "path", type=FILE, metavar="PATH", help=f"The server's socket. [default: {_USUAL_PATH}]")
@click.option("--config", type=FILE, metavar="FILE", help="Take the socket's path from this file.")
@click.option("-v", "--verbose", is_flag=True, help="Fold nothing in a trace.")
@json_option
def command(words: Sequence[str], path: str | None, config: str | None, verbose: bool, as_json: bool) -> Status:
    """Look into a running server, or tell it what to do.

    \b
      status             its load and its cache
      flush NAME         forget the name, and any failure that stops it
      flush-zone ZONE    forget all at and below the zone
      lookup NAME        what is remembered of the name
      findings           recent ones, by zone
      trace NAME [TYPE]  resolve through the live cache
      reload             read the settings again, and keep what stays valid

    The exit status is 2 for bad input or settings, and 3 where the server cannot be reached. For trace it is that of
    `resolve`.
    """
    terminal = Terminal()
    request: dict[str, Any] = _request(words) | {
        "width": terminal.width,
        "unicode": terminal.has_unicode,
        "verbose": verbose,
    }
    path = path or str((load_settings(config, {})[1].control if config else None) or _USUAL_PATH)
    try:
        result = _exchange(Path(path), request)
    except (OSError, ValueError) as error:
        problem = reason(error) if isinstance(error, OSError) else "it sent no whole reply"
        warn(f"cannot reach a server at {path}: {_ADVICE.get(getattr(error, 'errno', 0), problem)}")
        return Status.FAILED
    if "error" in result:
        warn(result["error"] + "; the old settings stay" * (request["command"] == "reload"))
        return Status.FAILED if result.get("unreached") else Status.BAD_INPUT
    if as_json:
        print_json(result.get("trace", result))
    else:
        show(request["command"], result, terminal)
    if "trace" not in result:
        return Status.OK
    return Status.of_lookup(failed=bool(result["trace"]["error"]), has_records=result["has_records"])


def _request(words: Sequence[str]) -> dict[str, Any]:
    verb, *rest = words or [""]
    verb = verb.replace("_", "-")  # as unbound-control has it
    if verb not in COMMANDS:
        raise InputError(f"give a command: {', '.join(COMMANDS)}{nearest(verb, list(COMMANDS))}")
    if verb == "trace" and rest:
        name, rdtype = parse_words(rest)
        return {"command": verb, "name": name_text(name), "type": type_text(rdtype)}
    if len(rest) != (verb in TAKE_A_NAME):
        raise InputError(f"{verb} takes {'one name' if verb in TAKE_A_NAME else 'no name'}")
    return {"command": verb} | ({"name": name_text(parse_name(rest[0]))} if rest else {})


def _exchange(path: Path, request: dict[str, Any]) -> dict[str, Any]:
    if not hasattr(socket, "AF_UNIX"):
        raise InputError("control needs Linux or another Unix")
    with socket.socket(socket.AF_UNIX) as sock, sock.makefile("rb") as replies:
        sock.settimeout(_SECONDS)
        sock.connect(str(path.expanduser()))
        sock.sendall(write_line(request))
        result: dict[str, Any] = json.loads(replies.readline())
        return result
