"""The results of `strictres control`, for a terminal."""

from collections.abc import Iterator
from dataclasses import fields
from datetime import timedelta
from typing import Any

from .._protocol.findings import Finding, with_server
from .._trace.findings import SEVERITY_TONES, wrap
from .terminal import Terminal, warn

Result = dict[str, Any]
Line = tuple[int, str, str]  # its indent, its text and its tone


def show(command: str, result: Result, terminal: Terminal) -> None:
    if command == "trace":
        for row in result["rows"]:
            terminal.write(*row)
        return
    for warning in result.get("warnings", ()):
        warn(warning)
    lines = {"status": _status, "lookup": _lookup, "findings": _findings, "reload": _reload}.get(command, _flush)
    for indent, text, tone in lines(result):
        for row in wrap(text, terminal.width - indent, 2):
            terminal.write(" " * indent, row, tone)


def _status(result: Result) -> Iterator[Line]:
    yield 0, f"strictres {result['version']}, up for {timedelta(seconds=result['uptime'])}", "strong"
    dnssec = "on" if result["dnssec"] else "off"
    yield 0, f"listening on {', '.join(result['listen'])}; glue {result['glue']}, DNSSEC {dnssec}", "plain"
    share = f" ({result['cache_hits'] / result['queries']:.0%})" if result["queries"] else ""
    for label, key in (
        ("queries", "queries"),
        ("from the cache", "cache_hits"),
        ("stale answers", "stale_answers"),
        ("turned away", "overloads"),
        ("sent upstream", "upstream_queries"),
    ):
        yield 2, f"{label:16}{result[key]:,}{share * (key == 'cache_hits')}", "plain"
    for worker in result["workers"]:
        load = f"{worker['in_flight']} resolving, {worker['waiting']} waiting"
        cached = f"{worker['cache_bytes'] / 2**20:.1f} MiB cached"
        yield 0, f"worker {worker['worker']} (pid {worker['pid']}): {cached}, {load}", "plain"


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
    yield 4, with_server(Finding(**{field.name: found[field.name] for field in fields(Finding)})), "plain"


def _lookup(result: Result) -> Iterator[Line]:
    for worker in result["workers"]:
        yield 0, result["name"] + f" in worker {worker['worker']}" * (len(result["workers"]) > 1), "strong"
        if worker["blocked"]:
            yield 2, f"blocked: {worker['blocked']}", "warning"
        for answer in worker["answers"]:
            life = "stale" if answer["stale"] else f"{answer['ttl']} s left"
            source = f"from {answer['source']}" if answer["source"] else "local"
            data = ", ".join(answer["data"]) or f"({answer['kind']})"
            yield 2, f"{answer['type']} {data}; {life}, {answer['dnssec']}, {source}", "plain"
        if not worker["answers"]:
            yield 2, "nothing is cached", "faint"
        for found in worker["held"]:
            yield from _finding(found, f"held for {found['seconds_left']} s more")
        delegation = worker["delegation"]
        life = delegation["route"] if delegation["ttl"] is None else f"{delegation['ttl']} s left"
        yield 0, f"Servers of {delegation['zone']} ({life})", "strong"
        for server in delegation["servers"]:
            time = "" if server["milliseconds"] is None else f"{server['milliseconds']:g} ms"
            yield 2, "  ".join(filter(None, (server["name"], server["address"] or "no address yet", time))), "plain"
