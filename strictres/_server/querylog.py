"""One line for each query, where `log_queries` asks for it."""

from collections.abc import Callable

import trio

from .._protocol.codes import BADVERS, RCODE
from .._protocol.text import name_text, rcode_text, type_text
from .._resolver import Outcome
from .log import logger
from .requests import Request


class LoggedSend:
    """Stands in for the function that sends the reply."""

    def __init__(self, send: Callable[[bytes | None], None], request: Request, client: str) -> None:
        self._send, self._request, self._client, self._started = send, request, client, trio.current_time()
        self._is_cached = self._is_blocked = False

    def note(self, outcome: Outcome, *, from_memory: bool) -> None:
        self._is_blocked = outcome.blocked is not None
        self._is_cached = from_memory and not self._is_blocked

    def __call__(self, reply: bytes | None) -> None:
        self._send(reply)
        if reply is None:
            return
        request = self._request
        facts = {
            "client": self._client,
            "name": name_text(request.name) if request.name else "-",
            "type": type_text(request.type) if request.name else "-",
            "rcode": rcode_text(BADVERS if request.fault == BADVERS else reply[3] & RCODE),
            "milliseconds": round(1000 * (trio.current_time() - self._started), 1),
        }
        line = "query from {client}: {name} {type}, {rcode}, {milliseconds} ms".format_map(facts)
        marks = {"cached": self._is_cached, "blocked": self._is_blocked}
        logger.info("%s", ", ".join([line, *(mark for mark in marks if marks[mark])]), extra={"facts": facts | marks})
