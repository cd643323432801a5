"""What each control command does in one worker, and how the workers' results add up."""

import os
import time
from collections.abc import Awaitable, Callable
from importlib.metadata import version
from typing import Any

from ..._errors import InputError
from ..._events import Event
from ..._protocol.text import name_text
from ..._trace.report import Report
from ..._trace.tree import ASCII, UNICODE, Tree
from .. import counters
from ..log import logger
from ..reloading import log_failed_reload, log_reload
from ..responder import Responder
from .messages import Order
from .remembered import describe

Result = dict[str, Any]


class Actions:
    def __init__(
        self,
        responder: Responder,
        table: counters.Counters,
        endpoints: list[str],
        reload: Callable[[], Awaitable[Result]],
        after_reload: Callable[[], None],
    ) -> None:
        self._responder, self._table, self._reload, self._after_reload = responder, table, reload, after_reload
        self._endpoints = endpoints  # as they were bound, which no reload changes
        self._version = version("strictres")

    async def carry_out(self, order: Order) -> Result:
        responder, engine = self._responder, self._responder.site.engine
        if order.command == "reload":
            try:
                return await self._reload()
            except InputError as error:
                return {"error": str(error)}
        if order.command == "trace":
            return await self._trace(order)
        if order.command == "lookup":
            return describe(order.name, engine)
        if order.command == "findings":
            return {"findings": responder.journal.recent()}
        if order.command == "status":
            load = {"in_flight": responder.admission.in_flight, "waiting": responder.admission.waiting}
            return {"pid": os.getpid(), "cache_bytes": responder.cache_bytes, **load}
        return {"removed": responder.flush(order.name, whole_zone=order.command == "flush-zone")}

    def sum_up(self, order: Order, results: list[Result]) -> Result:
        if order.command == "trace":
            return results[0]
        failure = next((result for result in results if "error" in result), None)
        if order.command == "reload":
            return self._sum_up_reload(results, failure)
        if failure:
            return failure
        if order.command == "status":
            return self._status() | {"workers": results}
        if order.command == "findings":
            return {"zones": _by_zone([found for result in results for found in result["findings"]])}
        if order.command == "lookup":
            return {"name": name_text(order.name), "workers": results}
        logger.info("%s %s", order.command, name_text(order.name))
        return {"name": name_text(order.name), "removed": sum(result["removed"] for result in results)}

    def _sum_up_reload(self, results: list[Result], failure: Result | None) -> Result:
        if failure:
            log_failed_reload(failure["error"])
            return failure
        self._after_reload()
        log_reload(results[0]["warnings"], flushed=False)
        return {"flushed": results[0]["flushed"], "warnings": results[0]["warnings"]}

    def _status(self) -> Result:
        table, site = self._table, self._responder.site
        hits, settings = table.replies(counters.HITS), site.engine.policy.settings
        return {
            "version": self._version,
            "uptime": round(time.monotonic() - table.started),
            "listen": self._endpoints,
            "glue": settings.glue,
            "dnssec": settings.dnssec,
            "queries": int(hits + table.replies(counters.OTHER_REPLIES)),
            "cache_hits": int(hits),
            "upstream_queries": int(table.total(counters.UPSTREAM) + table.total(counters.UPSTREAM + 1)),
            "stale_answers": int(table.total(counters.STALE)),
            "overloads": int(table.total(counters.OVERLOADS)),
        }

    async def _trace(self, order: Order) -> Result:
        site, events, rows = self._responder.site, list[Event](), list[tuple[str, ...]]()
        outcome = await site.engine.resolve(order.name, order.type, events.append, use_stale=site.settings.serve_stale)
        report = Report.of(outcome, site.engine)
        tree = Tree(
            lambda *row: rows.append(row), order.width, UNICODE if order.unicode else ASCII, verbose=order.verbose
        )
        for event in events:
            tree.observe(event)
        tree.finish(report, unfolding_flag="-v")
        trace = report.to_dict() | {"events": [event.to_dict() for event in events]}
        return {"trace": trace, "rows": rows, "has_records": report.has_records}


def _by_zone(findings: list[Result]) -> dict[str, list[Result]]:
    """The latest first. What several workers have seen stands once."""
    merged: dict[tuple[object, ...], Result] = {}
    for found in sorted(findings, key=lambda found: found["seconds_ago"]):
        first = merged.setdefault(tuple(found[key] for key in ("code", "cause", "zone", "server")), found)
        first["count"] += found["count"] * (first is not found)
    zones: dict[str, list[Result]] = {}
    for found in merged.values():
        zones.setdefault(found["zone"], []).append(found)
    return zones
