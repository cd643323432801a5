"""Save a trace's settings and exchanges, and play them back with no network. docs/recordings.md has the format."""

import base64
import contextlib
import dataclasses
import errno
import json
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

import trio

from .._clock import Clock
from .._config.data import Data
from .._config.settings import Settings
from .._errors import InputError
from .._input.listed import Listed
from .._input.questions import parse_name, parse_type
from .._input.records import parse_record
from .._input.textfile import read_text
from .._policy import Policy
from .._protocol.addresses import Address, is_tls
from .._protocol.names import Name
from .._protocol.scanner import WireError, scan
from .._protocol.text import name_text, printable, record_lines, type_text
from .._resolver import Engine
from .._transport import TLS_FAILED, Exchange, Transport, os_error
from .._transport.memory import Arrival, MemoryTransport

FORMAT, VERSION = "strictres-recording", 1
STRATEGY = 2  # which queries the resolver sends; a recording that does not say has 1
LARGEST = 1 << 25  # 128 replies of the largest size fit, with room to spare

_BURST = 0.01  # seconds

# What these settings stand for is in the recording itself.
NOT_RECORDED = frozenset({"root_hints", "trust_anchor", "hosts_file", "block_list", "tls_ca", "demo"})

_RECORD_FILES = ("root_hints", "trust_anchors", "hosts")  # fields of Data, and keys of the recording


@dataclass
class _Taped:
    address: Address
    tcp: bool
    query: bytes
    arrivals: list[Arrival] = field(default_factory=list)
    send_error: OSError | None = None


class Recorder:
    """A transport that notes all that passes through another."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._tape: list[_Taped] = []
        self._burst_start = -math.inf

    def send(self, address: Address, query: bytes, tcp: bool) -> Exchange:
        self._tape.append(taped := _Taped(address, tcp, query))
        # A replay sends a burst in no time, so its replies keep their order only if all are timed from its start.
        now, previous = trio.current_time(), self._tape[-2:-1]
        if now - self._burst_start > _BURST or (previous and previous[0].arrivals):
            self._burst_start = now
        try:
            return _RecordedExchange(self._transport.send(address, query, tcp), taped, self._burst_start)
        except OSError as error:
            taped.send_error = error
            raise

    def to_json(self, engine: Engine, name: Name, rdtype: int, started: float, command: str = "trace") -> str:
        settings, data = dataclasses.asdict(engine.policy.settings), engine.policy.data
        recording = {
            "format": FORMAT,
            "version": VERSION,
            "question": {"name": name_text(name), "type": type_text(rdtype)},
            "time": datetime.fromtimestamp(started, UTC).isoformat(),
            "seed": engine.seed,
            "strategy": STRATEGY,
            "command": command,
            "settings": {key: value for key, value in settings.items() if key not in NOT_RECORDED},
            **{key: [line for rrset in getattr(data, key) for line in record_lines(rrset)] for key in _RECORD_FILES},
            **({"listed": data.listed.hits()} if data.listed else {}),
            "exchanges": [_exchange_to_json(taped) for taped in self._tape],
        }
        return json.dumps(recording, indent=1) + "\n"


class _RecordedExchange:
    def __init__(self, exchange: Exchange, taped: _Taped, sent: float) -> None:
        self._exchange, self._arrivals, self._sent = exchange, taped.arrivals, sent

    def take(self) -> bytes | None:
        with self._noting_errors():
            if (message := self._exchange.take()) is not None:
                self._arrivals.append((trio.current_time() - self._sent, message))
            return message

    async def wait(self) -> None:
        with self._noting_errors():
            await self._exchange.wait()

    @contextlib.contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._arrivals.append((trio.current_time() - self._sent, error))
            raise

    def close(self) -> None:
        self._exchange.close()


class Recording(NamedTuple):
    name: Name
    type: int
    time: float
    seed: int
    policy: Policy
    tape: list[_Taped]
    command: str

    def engine(self, on_unrecorded: Callable[[], None] = lambda: None) -> Engine:
        """An engine whose network is the tape. Run it on a mock clock, and no time is spent waiting."""
        queues: dict[object, deque[_Taped]] = {}
        for taped in self.tape:
            for key in (_key, _exact_key):
                queues.setdefault(key(taped.address, taped.query, taped.tcp), deque()).append(taped)

        def respond(address: Address, query: bytes, tcp: bool) -> list[Arrival]:
            queue = queues.get((_exact_key if self.command == "why" else _key)(address, query, tcp))
            if queue is None:  # so the walk moves on at once, to a server that was recorded
                on_unrecorded()
                raise OSError(errno.ENETUNREACH, "not in the recording")
            taped = queue.popleft() if len(queue) > 1 else queue[0]
            if taped.send_error:
                raise taped.send_error
            shift = int.from_bytes(query[:2]) ^ int.from_bytes(taped.query[:2])  # a wrong ID stays wrong
            return [(after, _with_shifted_id(message, shift)) for after, message in taped.arrivals]

        start = trio.current_time()
        clock = Clock(trio.current_time, lambda: self.time + trio.current_time() - start)
        return Engine(self.policy, MemoryTransport(respond), clock, seed=self.seed)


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
    data = Data(hints, anchors, hosts, Listed.from_hits(stored["listed"]) if "listed" in stored else None)
    moment = datetime.fromisoformat(stored["time"])
    classic = stored.get("strategy", 1) == 1
    tape = [_exchange_from_json(exchange) for exchange in stored["exchanges"]]
    return Recording(
        parse_name(stored["question"]["name"]),
        parse_type(stored["question"]["type"]),
        moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(),
        int(stored["seed"]) & 0xFFFFFFFF,
        Policy(Settings(**settings | dict(overrides)), data, classic=classic),
        _without_lost_packets(tape) if classic else tape,
        str(stored.get("command", "trace")),
    )


def _without_lost_packets(tape: list[_Taped]) -> list[_Taped]:
    """Another strategy repeats its queries in another order, so one that was ever answered is answered at once."""
    answered = {_key(taped.address, taped.query, taped.tcp) for taped in tape if taped.arrivals}
    return [taped for taped in tape if taped.arrivals or _key(taped.address, taped.query, taped.tcp) not in answered]


def _key(address: Address, query: bytes, tcp: bool) -> object:
    message = scan(query)
    return address, tcp, message.question, message.edns is None


def _exact_key(address: Address, query: bytes, tcp: bool) -> object:
    """An audit asks one question in several ways."""
    return address, tcp, query[2:]


def _with_shifted_id(message: bytes | OSError, shift: int) -> bytes | OSError:
    if isinstance(message, OSError) or len(message) < 2:
        return message
    return (int.from_bytes(message[:2]) ^ shift).to_bytes(2) + message[2:]


def _exchange_to_json(taped: _Taped) -> dict[str, Any]:
    def content(message: bytes | OSError) -> dict[str, str]:
        if isinstance(message, OSError):
            detail = {"detail": str(message.strerror)} if message.errno == TLS_FAILED else {}
            return {"error": errno.errorcode.get(message.errno or 0, "EIO")} | detail
        return {"message": base64.b64encode(message).decode()}

    return {
        "address": taped.address,
        "transport": "tls" if is_tls(taped.address) else "tcp" if taped.tcp else "udp",
        "query": base64.b64encode(taped.query).decode(),
        "received": [{"after": round(after, 6)} | content(message) for after, message in taped.arrivals],
    } | (content(taped.send_error) if taped.send_error else {})


def _exchange_from_json(stored: dict[str, Any]) -> _Taped:
    def error(entry: dict[str, Any]) -> OSError | None:
        if "detail" in entry:
            return OSError(TLS_FAILED, printable(str(entry["detail"])))
        numbers = {name: number for number, name in errno.errorcode.items()}
        return os_error(numbers.get(entry["error"], errno.EIO)) if "error" in entry else None

    query = base64.b64decode(stored["query"], validate=True)
    scan(query)
    taped = _Taped(str(stored["address"]), stored["transport"] in ("tcp", "tls"), query, send_error=error(stored))
    for entry in stored["received"]:
        if not 0 <= (after := float(entry["after"])) < math.inf:
            raise ValueError(f"{after} is not a time")
        taped.arrivals.append((after, error(entry) or base64.b64decode(entry["message"], validate=True)))
    return taped
