"""The server's log: text or JSON lines on standard error, at a bounded rate."""

import json
import logging
import math
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any

from cachetools import LRUCache, TTLCache

from .._events import Event
from .._protocol.findings import Finding, with_server
from .._protocol.text import printable
from .._trace.report import Report
from .._trace.tree import ASCII, Tree

logger = logging.getLogger("strictres.server")

_LEVELS = {"error": logging.ERROR, "warning": logging.WARNING, "info": logging.INFO}
_REPEAT_SECONDS = 60
_TURNED_AWAY_SECONDS = 10
_LINES_A_SECOND, _BURST = 5, 50
_FINDINGS_KEPT = 512

_Key = tuple[str, str, str | None]


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        details: list[str] = getattr(record, "details", [])
        if record.exc_info:
            details = self.formatException(record.exc_info).splitlines()
        if self._as_json:
            entry = {"time": moment, "level": level, "message": message} | getattr(record, "facts", {})
            return json.dumps(entry | ({"details": details} if details else {}))
        return "\n    ".join(map(printable, [f"{moment} {level}: {message}", *details]))


def log_to_stderr(log_format: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(log_format == "json"))
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)


class _Allowance:
    """A token bucket for one kind of entry."""

    def __init__(self, kind: str, now: Callable[[], float]) -> None:
        self._kind, self._now = kind, now
        self._tokens, self._filled, self._dropped = float(_BURST), now(), 0

    def take(self) -> bool:
        now = self._now()
        self._tokens, self._filled = min(_BURST, self._tokens + (now - self._filled) * _LINES_A_SECOND), now
        if self._tokens < 1:
            self._dropped += 1
            return False
        self._tokens -= 1
        if self._dropped:
            logger.warning("%d %s were not logged, to bound the rate", self._dropped, self._kind)
            self._dropped = 0
            self._tokens -= 1
        return True


class Journal:
    """The entries that clients and zones can cause, and that therefore must not be able to fill a disk."""

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        self._recent: TTLCache[_Key, bool] = TTLCache(1024, _REPEAT_SECONDS, now)
        self._now = now
        self._seen: LRUCache[_Key, tuple[Finding, int, float]] = LRUCache(_FINDINGS_KEPT)  # how often, and when last
        self._turned_away: dict[str, tuple[float, int]] = {}  # by reason: when it was last logged, and how many since
        self._findings, self._traces, self._bugs = (_Allowance(kind, now) for kind in ("findings", "traces", "errors"))

    def finding(self, found: Finding) -> None:
        key = (found.code + found.cause, found.zone, found.server)
        self._seen[key] = (found, self._seen[key][1] + 1 if key in self._seen else 1, self._now())
        if key not in self._recent and self._findings.take():
            self._recent[key] = True
            logger.log(
                _LEVELS[found.severity], "%s: %s", found.code, with_server(found), extra={"facts": found.to_dict()}
            )

    def recent(self) -> list[dict[str, Any]]:
        now = self._now()
        return [
            found.to_dict() | {"count": count, "seconds_ago": round(now - last)}
            for found, count, last in self._seen.values()
        ]

    def turned_away(self, client: str, reason: str) -> None:
        logged, count = self._turned_away.get(reason, (-math.inf, 0))
        if self._now() - logged < _TURNED_AWAY_SECONDS:
            self._turned_away[reason] = (logged, count + 1)
            return
        self._turned_away[reason] = (self._now(), 0)
        others = f" (and {count:,} more since the last such line)" if count else ""
        logger.warning("refused a query from %s%s: %s", client, others, reason, extra={"facts": {"client": client}})

    def trace(self, events: Sequence[Event], report: Callable[[], Report]) -> None:
        if self._traces.take():
            rows: list[str] = []
            tree, result = Tree(lambda branches, text, _: rows.append(branches + text), 120, ASCII), report()
            for event in events:
                tree.observe(event)
            tree.finish(result)
            extra = {"details": [row for row in rows if row], "facts": result.to_dict()}
            logger.info("trace of %s %s", result.name, result.type, extra=extra)

    def bug(self, what: str) -> None:
        """Call it while handling the exception."""
        if self._bugs.take():
            logger.exception("internal error in %s; please report it", what)
