"""A recording's file: the question, the settings and the tape. docs/formats.md has the format."""

import base64
import dataclasses
import errno
import json
import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

import trio

from .._clock import Clock
from .._config.data import Data
from .._config.settings import Settings, definitions
from .._errors import InputError
from .._events import Event, NoReply, QuerySent
from .._findings import kinds
from .._input.block_table import BlockTable
from .._input.questions import parse_name, parse_type
from .._input.records import parse_record
from .._input.textfile import read_text
from .._policy import Policy
from .._protocol.addresses import is_tls
from .._protocol.names import Name
from .._protocol.scanner import WireError, edns_options, scan
from .._protocol.text import name_text, printable, record_lines, type_text
from .._resolver import Engine, Question
from .._transport import TLS_FAILED, error_name, os_error
from .playback import UNRECORDED, Playback, PlaybackTransport
from .tape import Taped

FORMAT, VERSION = "strictres-recording", 1
LARGEST = 1 << 25  # 128 replies of the largest size fit, with room to spare

NOT_RECORDED = frozenset(setting.name for setting in definitions(Settings) if not setting.recorded)

_ERROR_NUMBERS = {error_name(number): getattr(errno, error_name(number), number) for number in errno.errorcode}
_RECORD_FILES = ("root_hints", "trust_anchors", "hosts")  # fields of Data, and keys of the recording


class Recording(NamedTuple):
    name: Name
    type: int
    time: float
    seed: int
    policy: Policy
    tape: list[Taped]
    command: str
    has_other_settings: bool  # than those that it was made with
    expect: tuple[str, ...] = ()  # these four are for `why`, as they were typed
    resolvers: tuple[str, ...] = ()
    ns: tuple[str, ...] = ()
    ds: tuple[str, ...] = ()

    def engine(self) -> Engine:
        """An engine whose network is the tape. Run it on a mock clock, and no time is spent waiting."""
        start = trio.current_time()
        clock = Clock(trio.current_time, lambda: self.time + trio.current_time() - start)
        playback = Playback(self.tape, exact=self.command == "why")
        return Engine(self.policy, PlaybackTransport(playback), clock, seed=self.seed)

    async def lacks_needed_queries(self) -> bool:
        """Whether the question fails where a query that the recording lacks might have saved it."""
        events: list[Event] = []
        outcome = await self.engine().resolve(self.name, self.type, events.append, prime=False)
        unrecorded = {event.id for event in events if isinstance(event, NoReply) and event.detail == UNRECORDED}
        if not (unrecorded and (failure := outcome.failure)):
            return False
        if self.has_other_settings or kinds.NO_ROUTE.matches(failure):
            return True
        if kinds.DNSSEC_BOGUS.matches(failure):  # it rests on replies that did come
            return False
        # Further tries of a server that has failed already are not missed. A server that was never heard is.
        blamed = {found.server for found in outcome.findings}
        missed = (event for event in events if isinstance(event, QuerySent) and event.id in unrecorded)
        return any(query.zone == failure.zone and query.address not in blamed for query in missed)


def to_json(
    tape: list[Taped], engine: Engine, question: Question, started: float, command: str, **compared: list[str]
) -> str:
    settings, data = dataclasses.asdict(engine.policy.settings), engine.policy.data
    recording = {
        "format": FORMAT,
        "version": VERSION,
        "question": {"name": name_text(question[0]), "type": type_text(question[1]), **compared},
        "time": datetime.fromtimestamp(started, UTC).isoformat(),
        "seed": engine.seed,
        "command": command,
        "settings": {key: value for key, value in settings.items() if key not in NOT_RECORDED},
        **{key: [line for rrset in getattr(data, key) for line in record_lines(rrset)] for key in _RECORD_FILES},
        **({"listed": data.block_table.hits()} if data.block_table else {}),
        "exchanges": [_exchange_to_json(taped) for taped in tape],
    }
    return json.dumps(recording, indent=1) + "\n"


def load_recording(path: str, overrides: Mapping[str, Any]) -> Recording:
    """`overrides` replaces recorded settings."""
    try:
        stored = json.loads(read_text(path, LARGEST))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a recording: {error}") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f"{path} is not a recording; make one with `strictres trace --record FILE`")
    if stored.get("version") != VERSION:
        raise InputError(f"{path} has format version {stored.get('version')!r}, and this strictres reads {VERSION}")
    try:
        return _from_json(stored, overrides)
    except KeyError as error:
        raise InputError(f"{path} is damaged: {error} is missing") from None
    except (TypeError, ValueError, AttributeError, OverflowError, WireError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _from_json(stored: dict[str, Any], overrides: Mapping[str, Any]) -> Recording:
    settings = {key: value for key, value in stored["settings"].items() if key not in NOT_RECORDED}
    hints, anchors, hosts = ([parse_record(line) for line in stored[key]] for key in _RECORD_FILES)
    data = Data(hints, anchors, hosts, BlockTable.from_hits(stored["listed"]) if "listed" in stored else None)
    if overrides.get("block_name") and not data.block_table:
        data = data._replace(block_table=BlockTable())
    moment = datetime.fromisoformat(stored["time"])
    tape = [_exchange_from_json(exchange) for exchange in stored["exchanges"]]
    return Recording(
        parse_name(stored["question"]["name"]),
        parse_type(stored["question"]["type"]),
        moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(),
        int(stored["seed"]) & 0xFFFFFFFF,
        Policy(Settings(**settings | dict(overrides)), data),
        tape,
        str(stored.get("command", "trace")),
        bool(overrides),
        *(_strings(stored["question"].get(key, [])) for key in ("expect", "resolvers", "ns", "ds")),
    )


def _strings(stored: object) -> tuple[str, ...]:
    if not (isinstance(stored, list) and all(isinstance(item, str) for item in stored)):
        raise ValueError("expect, resolvers, ns and ds must be lists of strings")
    return tuple(stored)


def _exchange_to_json(taped: Taped) -> dict[str, Any]:
    def content(message: bytes | OSError) -> dict[str, str]:
        if isinstance(message, OSError):
            detail = {"detail": str(message.strerror)} if message.errno == TLS_FAILED else {}
            return {"error": error_name(message.errno)} | detail
        return {"message": base64.b64encode(message).decode()}

    return {
        "address": taped.address,
        "transport": "tls" if is_tls(taped.address) else "tcp" if taped.tcp else "udp",
        "query": base64.b64encode(taped.query).decode(),
        **({"by": "ways"} if taped.by_ways else {}),
        "received": [{"after": round(after, 6)} | content(message) for after, message in taped.arrivals],
    } | (content(taped.send_error) if taped.send_error else {})


def _exchange_from_json(stored: dict[str, Any]) -> Taped:
    def error(entry: dict[str, Any]) -> OSError | None:
        if "detail" in entry:
            return OSError(TLS_FAILED, printable(str(entry["detail"])))
        name = str(entry.get("error")).removeprefix("WSA")  # earlier releases wrote Windows's own names
        return os_error(_ERROR_NUMBERS.get(name, errno.EIO)) if "error" in entry else None

    query = base64.b64decode(stored["query"], validate=True)
    message = scan(query)
    if message.question is None:
        raise ValueError("a query has no question")
    if message.edns:
        edns_options(message.edns)
    taped = Taped(str(stored["address"]), stored["transport"] in ("tcp", "tls"), query, send_error=error(stored))
    taped.by_ways = stored.get("by") == "ways"
    for entry in stored["received"]:
        if not 0 <= (after := float(entry["after"])) < math.inf:
            raise ValueError(f"{after} is not a time")
        taped.arrivals.append((after, error(entry) or base64.b64decode(entry["message"], validate=True)))
    return taped
