"""Keep the server from forwarding to itself."""

from .._config.settings import ServerSettings, Settings
from .._errors import InputError


def reject_loops(settings: Settings, server: ServerSettings) -> None:
    for route in (*settings.forward, *settings.stub):
        if route.rpartition("=")[2] in server.listen:
            raise InputError(f"{route} would send queries back to this server; name another one")
