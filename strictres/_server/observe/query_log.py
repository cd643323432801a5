"""`log_queries`: one line for each query.

Formatting a line costs ten times what a reply from the packet cache does. So those replies are logged in batches, from
a template that is made once for each question.
"""

from collections.abc import Callable
from typing import Any

from ..._protocol.codes import BADVERS, RCODE
from ..._protocol.scanner import HEADER, QUESTION_TAIL
from ..._protocol.text import name_text, rcode_text, type_text
from ..._resolver import Outcome
from ..answer.requests import Request, question_of, read_request
from ..config import ActiveConfig
from .log import entry_text, logger

_CLIENT = "<CLIENT>"  # where the address goes in a template; names are in lower case, so none can hold this
_MOST_TEMPLATES = 8192
_ATOMIC_WRITE, _HEAD = 4096, 70  # bytes; a longer write to a pipe could be mixed with that of another worker


class QueryLogger:
    """Wraps the function that sends a reply, and logs the query when it is called."""

    def __init__(
        self, send: Callable[[bytes | None], None], request: Request, client: str, now: Callable[[], float]
    ) -> None:
        self._now = now
        self._send, self._request, self._client, self._started = send, request, client, now()
        self._source = ""

    def note(self, outcome: Outcome, *, from_cache: bool) -> None:
        self._source = "blocked" if outcome.blocked else "cached" if from_cache else ""

    def __call__(self, reply: bytes | None) -> None:
        self._send(reply)
        if reply is not None:
            seconds = self._now() - self._started
            message, facts = _entry(self._request, reply, self._client, seconds, self._source)
            logger.info("%s", message, extra={"facts": facts})


class CachedQueryLog:
    """For the replies of one packet cache. Call `flush` after each batch of them."""

    def __init__(self, active: ActiveConfig) -> None:
        self.packet_cache, self._active = active.packet_cache, active
        self._templates: dict[bytes, list[str]] = {}
        self._entries: list[str] = []

    def add(self, query: bytes, client: str, reply: bytes) -> None:
        # The flags with the rcode, the counts, and the question.
        key = reply[2 : reply.find(0, HEADER.size) + 1 + QUESTION_TAIL.size]
        self._entries.append(client.join(self._templates.get(key) or self._new_template(key, query, reply)))

    def flush(self) -> None:
        entries, self._entries = self._entries, []
        at_once = max(1, _ATOMIC_WRITE // (max(map(len, entries), default=0) + _HEAD))
        for at in range(0, len(entries), at_once):
            logger.info("cached queries", extra={"entries": entries[at : at + at_once]})

    def _new_template(self, key: bytes, query: bytes, reply: bytes) -> list[str]:
        request = read_request(query, tcp=False)
        assert request  # the packet cache has only queries that passed every check
        question, validate = question_of(request)
        outcome = self._active.source.recall(*question, validate=validate)
        entry = _entry(request, reply, _CLIENT, 0.0, "blocked" if outcome and outcome.blocked else "cached")
        if len(self._templates) >= _MOST_TEMPLATES:
            self._templates.clear()
        self._templates[key] = entry_text(*entry, as_json=self._active.settings.log_format == "json").split(_CLIENT)
        return self._templates[key]


def _entry(request: Request, reply: bytes, client: str, seconds: float, source: str) -> tuple[str, dict[str, Any]]:
    facts = {
        "client": client,
        "name": name_text(request.name) if request.name else "-",
        "type": type_text(request.type) if request.name else "-",
        "rcode": rcode_text(BADVERS if request.fault == BADVERS else reply[3] & RCODE),
        "milliseconds": round(1000 * seconds, 1),
        "cached": source == "cached",
        "blocked": source == "blocked",
    }
    message = "query from {client}: {name} {type}, {rcode}, {milliseconds} ms".format_map(facts)
    return f"{message}, {source}" if source else message, facts
