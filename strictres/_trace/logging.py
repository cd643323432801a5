"""Events for the standard logging module."""

import json
import logging

from .._events import Event

_logger = logging.getLogger("strictres.trace")


def log_event(event: Event) -> None:
    """An observer that logs each event to `strictres.trace` at DEBUG. The record's `event` is the event itself."""
    if _logger.isEnabledFor(logging.DEBUG):
        facts = {key: value for key, value in event.to_dict().items() if key not in ("kind", "wire")}
        _logger.debug("%s %s", event.kind, json.dumps(facts), extra={"event": event})
