"""`strictres control`."""

import errno
import json
import socket
from collections.abc import Iterator, Sequence
from dataclasses import fields
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem

from .._config.file import load_settings
from .._config.values import nearest
from .._errors import InputError, reason
from .._findings.finding import Finding, with_server
from .._input.questions import parse_name, parse_words
from .._protocol.text import printable, type_text
from .._render.recent import cause_of, outcome_of, typable
from .._render.text import SEVERITY_TONES, wrap
from .._server.control.messages import COMMANDS, TAKE_A_NAME, TAKE_A_QUESTION, parse_minutes, write_line
from .._server.observe.recent import parse_subject
from . import Status, completion
from .help import Command, epilog
from .options import FILE, json_option
from .terminal import Terminal, print_json, warn

_USUAL_PATH = "/run/strictres/control"  # that of the systemd unit
_SECONDS = 90
_WIDEST_QUESTION = 40  # characters; a longer one pushes only its own outcome to the right
_ADVICE = {
    errno.ENOENT: "is the server running, with --control?",
    errno.ECONNREFUSED: "the server that made it has ended",
    errno.EACCES: "only its owner and its group may use it",
}

Result = dict[str, Any]
Line = tuple[int, str, str]  # its indent, its text and its tone


def _complete(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    if not (words := context.params.get("words")):
        return completion.fitting(typed, COMMANDS)
    return completion.types(context, parameter, typed) if words[0] in TAKE_A_QUESTION and len(words) == 2 else []


@click.command(
    "control",
    cls=Command,
    common="--control",
    epilog=epilog(
        "control status",
        "control recent 192.168.1.23",
        "control --control /tmp/dns.sock flush www.example.com",
        "control --config FILE reload",
        demo=False,
    ),
)
@click.argument("words", nargs=-1, metavar="COMMAND [NAME [TYPE]]", shell_complete=_complete)
@click.option("--control", "path", type=FILE, metavar="PATH", help=f"The server's socket. [default: {_USUAL_PATH}]")
@click.option("--config", type=FILE, metavar="FILE", help="Take the socket's path from this configuration file.")
@click.option("-v", "--verbose", is_flag=True, help="Show every step of a trace.")
@json_option
def command(words: Sequence[str], path: str | None, config: str | None, verbose: bool, as_json: bool) -> Status:
    """Inspect a running server, flush its cache or reload it.

    The server must have been started with --control.

    \b
      status             show its uptime, load and cache size
      flush NAME         drop the name, and any cached failure that blocks it
      flush-zone ZONE    drop everything at and below the zone
      lookup NAME        show what is cached for the name
      findings           list the problems seen recently, by zone
      recent [CLIENT|NAME]
                         list the latest queries; it needs --recent-queries
      trace NAME [TYPE]  trace a look-up that uses the server's cache
      why NAME [TYPE]    run `why` with the server's own settings
      reload             read the settings again, keeping the cache if valid
      pause-blocking MINUTES
                         turn the block lists off for a while; 0 ends that

    Exit status: 0 for success, 2 for bad input or settings, and 3 if the server cannot be reached. For trace, it is the
    same as for `resolve`, and for why as for `why`.
    """
    if not hasattr(socket, "AF_UNIX"):
        raise InputError("control needs Linux or another Unix; run it where the server runs")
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
    verb = request["command"]
    if "error" in result:
        warn(result["error"] + "; the old settings stay" * (verb == "reload" and "partial" not in result))
        return Status.FAILED if result.get("unreached") else Status.BAD_INPUT
    if as_json:
        print_json(result[verb] if verb in TAKE_A_QUESTION else result)
    else:
        _show(verb, result, terminal)
    if verb == "why":
        if (fallback := result["fallback"]) and fallback["in_use"]:
            warn(f"the root is {fallback['root']}, so the server asked its fallback {', '.join(fallback['servers'])}")
        return Status.of_audit(map(_as_finding, result["why"]["findings"])) if result["checked"] else Status.FAILED
    if verb != "trace":
        return Status.OK
    return Status.of_lookup(failed=bool(result["trace"]["error"]), has_records=result["has_records"])


def _request(words: Sequence[str]) -> dict[str, Any]:
    verb, *rest = words or [""]
    verb = verb.replace("_", "-")  # as unbound-control has it
    if verb not in COMMANDS:
        raise InputError(f"give a command: {', '.join(COMMANDS)}{nearest(verb, list(COMMANDS))}")
    if verb in TAKE_A_QUESTION and rest:
        name, rdtype = parse_words(rest)
        return {"command": verb, "name": typable(name), "type": type_text(rdtype)}
    if verb == "pause-blocking":
        return {"command": verb, "minutes": parse_minutes(" ".join(rest))}
    if verb == "recent":
        if len(rest) > 1:
            raise InputError("recent takes one client's address or one name, or neither")
        subject = parse_subject(rest[0] if rest else ".")
        return {"command": verb, "subject": subject if isinstance(subject, str) else typable(subject)}
    if len(rest) != (verb in TAKE_A_NAME):
        raise InputError(f"{verb} takes {'one name' if verb in TAKE_A_NAME else 'no name'}")
    return {"command": verb} | ({"name": typable(parse_name(rest[0]))} if rest else {})


def _exchange(path: Path, request: dict[str, Any]) -> dict[str, Any]:
    with socket.socket(socket.AF_UNIX) as sock, sock.makefile("rb") as replies:
        sock.settimeout(_SECONDS)
        sock.connect(str(path.expanduser()))
        sock.sendall(write_line(request))
        result: dict[str, Any] = json.loads(replies.readline())
        return result


def _show(command: str, result: Result, terminal: Terminal) -> None:
    if command == "trace":
        for row in result["rows"]:
            terminal.write(*row)
        return
    if command in ("why", "recent"):
        for cells in result["lines"] if command == "why" else _recent(result, terminal.width):
            terminal.write_cells(cells)
        return
    for warning in result.get("warnings", ()):
        warn(warning)
    lines = {"status": _status, "lookup": _lookup, "findings": _findings, "reload": _reload, "pause-blocking": _pause}
    for indent, text, tone in lines.get(command, _flush)(result):
        for row in wrap(text, terminal.width - indent, 2):
            terminal.write(" " * indent, row, tone)


def _status(result: Result) -> Iterator[Line]:
    yield 0, f"strictres {result['version']}, up for {timedelta(seconds=result['uptime'])}", "strong"
    dnssec = "on" if result["dnssec"] else "off"
    yield 0, f"listening on {', '.join(result['listen'])}; glue {result['glue']}, DNSSEC {dnssec}", "plain"
    if fallback := result.get("fallback"):
        yield _path(fallback, len(result["workers"]))
    share = f" ({result['cache_hits'] / result['queries']:.0%})" if result["queries"] else ""
    for label, key in (
        ("queries", "queries"),
        ("from the cache", "cache_hits"),
        ("stale answers", "stale_answers"),
        ("turned away", "overloads"),
        ("sent upstream", "upstream_queries"),
    ):
        yield 2, f"{label:16}{result[key]:,}{share * (key == 'cache_hits')}", "plain"
    if result.get("strip_private"):
        yield 2, f"{'filtered':16}{result['filtered_queries']:,} (by strip-private)", "plain"
    yield from _blocking(result)
    for worker in result["workers"]:
        load = f"{worker['in_flight']} resolving, {worker['waiting']} waiting"
        cached = f"{worker['cache_bytes'] / 2**20:.1f} MiB cached"
        yield 0, f"worker {worker['worker']} (pid {worker['pid']}): {cached}, {load}", "plain"


def _blocking(result: Result) -> Iterator[Line]:
    # A server that has not been restarted since an upgrade has no such key.
    if not (files := result.get("block_lists")):
        return
    yield 2, f"{'blocked':16}{result['blocked_queries']:,}", "plain"
    if result["blocking_paused"]:
        yield from _pause(result)
    for file in files:
        size = f"{file['entries']:,} {'entry' if file['entries'] == 1 else 'entries'}"
        yield 0, f"{file['kind']} list {printable(file['file'])}: {size}, {timedelta(seconds=file['age'])} old", "plain"


def _pause(result: Result) -> Iterator[Line]:
    if seconds := result["blocking_paused"]:
        yield 0, f"Blocking is paused for {timedelta(seconds=seconds)}.", "warning"
    else:
        yield 0, "Blocking is on.", "plain"


def _path(fallback: Result, workers: int) -> Line:
    servers, root = ", ".join(fallback["servers"]), fallback["root"]
    if fallback["in_use"]:
        share = f" in {fallback['workers_using']} of {workers} workers" * (workers > 1)
        since = timedelta(seconds=fallback["seconds"])
        return 0, f"using the fallback {servers}{share}, for {since}; the root is {root}", "warning"
    if root != "reachable":
        return 0, f"using the direct path; the root is {root}, and the fallback {servers} fails too", "warning"
    return 0, f"using the direct path; the fallback {servers} is not needed", "plain"


def _flush(result: Result) -> Iterator[Line]:
    count = result["removed"]
    yield 0, f"Flushed {result['name']} ({count:,} {'entry' if count == 1 else 'entries'})", "plain"


def _reload(result: Result) -> Iterator[Line]:
    zones = result["flushed"]
    if zones == ["."]:
        yield 0, "Reloaded. The new settings leave nothing in the cache valid.", "plain"
    else:
        yield 0, "Reloaded, and kept the cache" + (f" but for {', '.join(zones)}" if zones else "."), "plain"


def _findings(result: Result) -> Iterator[Line]:
    if not result["zones"]:
        yield 0, "No findings.", "good"
    for zone, findings in result["zones"].items():
        yield 0, zone, "strong"
        for found in findings:
            times = "once" if found["count"] == 1 else f"{found['count']:,} times"
            yield from _finding(found, f"{times}, last {timedelta(seconds=found['seconds_ago'])} ago")


def _finding(found: Result, when: str) -> Iterator[Line]:
    yield 2, f"{found['severity']}: {found['code']}, {when}", SEVERITY_TONES[found["severity"]]
    yield 4, with_server(_as_finding(found)), "plain"


def _as_finding(found: Result) -> Finding:
    return Finding(**{field.name: found[field.name] for field in fields(Finding)})


def _recent(result: Result, width: int) -> Iterator[list[tuple[str, str]]]:
    """In local time, with the newest last, beside the prompt. A query's own line is never wrapped, to suit grep."""
    queries, day = result["queries"], None
    if not queries:
        yield [(f"No such query is among the latest {result['limit']:,}.", "plain")]
        return
    questions = [f"{query['name']} {query['type']}" if query["name"] else "(no question)" for query in queries]
    client_width = max(len(query["client"]) for query in queries)
    question_width = min(max(map(len, questions)), _WIDEST_QUESTION)
    for query, question in zip(queries, questions, strict=True):
        time = datetime.fromisoformat(query["time"]).astimezone()
        if day != (day := f"{time:%Y-%m-%d %Z}"):
            yield [(day, "strong")]
        asked = f"{query['client']:{client_width}}  {question:{question_width}}  "
        yield [(f"{time:%H:%M:%S}  ", "faint"), (asked, "plain"), outcome_of(query)]
        if cause := cause_of(query):
            yield from ([(" " * 10 + row, "faint")] for row in wrap(cause, width - 10, 0))


def _lookup(result: Result) -> Iterator[Line]:
    for worker in result["workers"]:
        yield 0, result["name"] + f" in worker {worker['worker']}" * (len(result["workers"]) > 1), "strong"
        if worker["blocked"]:
            yield 2, f"blocked: {worker['blocked']}", "warning"
        if worker.get("filtered"):
            yield 2, f"filtered: {worker['filtered']}", "warning"
        for answer in worker["answers"]:
            life = "stale" if answer["stale"] else f"{answer['ttl']} s left"
            source = f"from {answer['source']}" if answer["source"] else "local"
            data = ", ".join(answer["data"]) or f"({answer['kind']})"
            yield 2, f"{answer['type']} {data}; {life}, {answer['dnssec']}, {source}", "plain"
        if not worker["answers"]:
            yield 2, "nothing is cached", "faint"
        for found in worker["held"]:
            yield from _finding(found, f"failure cached for {found['seconds_left']} s more")
        delegation = worker["delegation"]
        life = delegation["route"] if delegation["ttl"] is None else f"{delegation['ttl']} s left"
        yield 0, f"Servers of {delegation['zone']} ({life})", "strong"
        for server in delegation["servers"]:
            time = "" if server["milliseconds"] is None else f"{server['milliseconds']:g} ms"
            yield 2, "  ".join(filter(None, (server["name"], server["address"] or "no address yet", time))), "plain"
