"""Everything that a reload replaces: the settings, the engine with its cache, and the rendered replies."""

from typing import TYPE_CHECKING, NamedTuple

from cachetools import LRUCache

from .._config.settings import ServerSettings
from .._input.questions import parse_name
from .._policy import Policy
from .._protocol.addresses import LOOPBACK, Networks
from .._protocol.names import Name, closest
from .._resolver import Engine
from .rendered import RenderedReplies

if TYPE_CHECKING:
    import ssl

_CLIENTS_REMEMBERED = 4096


class Config(NamedTuple):
    policy: Policy
    server: ServerSettings
    tls: "ssl.SSLContext | None" = None


class Site:
    def __init__(self, config: Config, engine: Engine) -> None:
        settings = config.server
        self.settings, self.tls, self.engine = settings, config.tls, engine
        self.rendered = RenderedReplies(engine.room_for_replies)
        self.admitted: set[str] = set()  # clients that `admits` has already let in
        self.failed_refreshes: LRUCache[object, bool] = LRUCache(_CLIENTS_REMEMBERED)  # for more than want of a server
        self._clients = Networks((*LOOPBACK, *settings.allow))
        self._traced = set(map(parse_name, settings.trace_zone))
        self._private = set(map(parse_name, settings.private_zone))

    def admits(self, client: str) -> bool:
        if client not in self.admitted:
            if client not in self._clients:
                return False
            if len(self.admitted) >= _CLIENTS_REMEMBERED:
                self.admitted.clear()
            self.admitted.add(client)
        return True

    def note_refresh(self, question: object, *, failed: bool) -> None:
        if failed:
            self.failed_refreshes[question] = True
        else:
            self.failed_refreshes.pop(question, None)

    def traces(self, name: Name) -> bool:
        return bool(self._traced and closest(name, self._traced))

    def strips(self, name: Name) -> bool:
        """Judged by the name that was asked, since a public alias may lead to a local name."""
        return self.settings.strip_private and not (closest(name, self._private) or self.engine.policy.is_private(name))
