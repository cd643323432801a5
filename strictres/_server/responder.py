"""Answer one query: from local names or the cache, by resolving, with stale records, or with a refusal."""

import functools
from collections.abc import Awaitable, Callable, Hashable

import trio

from .._events import Event
from .._policy import Policy
from .._protocol import ede
from .._protocol.catalogue import CODES
from .._protocol.codes import RCODE, SERVFAIL
from .._protocol.findings import Finding
from .._protocol.names import Name
from .._resolver import Engine, Meter, Outcome
from .._trace.report import Report
from . import contents, counters
from .admission import Admission
from .log import Journal
from .querylog import LoggedSend
from .rendered import RenderedReplies
from .replies import Content, write_reply
from .requests import Request, question_of, read_request
from .site import Config, Site

# Called once for each query: with the reply, or with None where there is none.
Send = Callable[[bytes | None], None]
BuildEngine = Callable[[Policy, Meter], Engine]

_STALE_AFTER = 1.8  # seconds; the client response timer of RFC 8767 section 5
_GAUGE_STRIDE = 8  # adding up the caches after every resolution would cost a percent or two
_PREFETCHER = "prefetch"  # counts against the caps as a client does
_NOT_ALLOWED = "it is not among the clients in `allow`"
_OVERLOADED = "the server is overloaded; see max-resolutions and max-client-resolutions"


class Responder(Meter):
    def __init__(
        self, config: Config, build_engine: BuildEngine, nursery: trio.Nursery, counts: "memoryview[float]"
    ) -> None:
        self._build_engine, self._nursery, self._counts = build_engine, nursery, counts
        self._refreshing: set[Hashable] = set()
        self.on_flush: Callable[[], None] = lambda: None
        self.admission, self.journal = Admission(nursery), Journal(trio.current_time)
        self._use(Site(config, build_engine(config.policy, self)))

    @property
    def cache_bytes(self) -> int:
        return int(self.site.engine.bytes_used + self.site.rendered.bytes_used)

    def configure(self, config: Config, *, keep: bool = False) -> list[Name]:
        """Resolutions in flight end on the old engine. With `keep`, it returns the zones that could not be kept."""
        engine = self._build_engine(config.policy, self)
        flushed = engine.take_over(self.site.engine) if keep else []
        self._use(Site(config, engine))
        if not keep:
            self.on_flush()
        return flushed

    def flush(self, name: Name, *, whole_zone: bool) -> int:
        """Returns how many entries went. Any rendered reply may hold the name, and all are quickly made again."""
        removed = self.site.engine.flush(name, whole_zone=whole_zone)
        self.site.rendered = RenderedReplies(self.site.engine.room_for_replies)
        self._update_gauges()
        self.on_flush()
        return removed

    def query_sent(self, tcp: bool) -> None:
        self._counts[counters.UPSTREAM + tcp] += 1

    def finding_made(self, found: Finding) -> None:
        self._counts[counters.FINDINGS + CODES.index(found.code)] += 1
        self.journal.finding(found)

    def repeat(self, query: bytes, client: str, now: float) -> bytes | None:
        """The reply to a UDP query that has been answered before. For None, call `handle`."""
        site = self.site
        if client in site.admitted and (reply := site.rendered.find(query, now)):
            self._counts[counters.HITS + (reply[3] & RCODE)] += 1
            return reply
        return None

    def handle(self, query: bytes, client: str, tcp: bool, send: Send, *, encrypted: bool = False) -> None:
        """Reply now, or start a resolution that will."""
        request = None
        try:
            request = read_request(query, tcp, encrypted)
            if request and self.site.settings.log_queries and self.site.admits(client):
                send = LoggedSend(send, request, client)
            reply = self._reply_now(request, query, client, tcp, send) if request else None
        except Exception:
            self.journal.bug("a query")
            reply = request and self._write(request, Content(SERVFAIL))
        if reply or not request:
            send(reply)

    def _use(self, site: Site) -> None:
        self.site, self.admission.most = site, site.settings.max_resolutions
        self.admission.most_for_a_client = site.settings.max_client_resolutions
        self._update_gauges()

    def _reply_now(self, request: Request, query: bytes, client: str, tcp: bool, send: Send) -> bytes | None:
        site = self.site
        if not site.admits(client):
            self.journal.turned_away(client, _NOT_ALLOWED)
            return self._write(request, contents.STRANGER)
        if refusal := contents.refusal(site, request):
            return self._write(request, refusal)
        question, validate = question_of(request)
        outcome = site.engine.recall(*question, validate=validate, stale=True)
        if outcome and (reply := self._from_memory(request, outcome, None if tcp else query)):
            if isinstance(send, LoggedSend):
                send.note(outcome, from_memory=True)
            return reply

        self._counts[counters.MISSES] += 1
        if self.admission.take(client):
            self._start(request, client, send, outcome is not None)
        elif outcome and (stale := contents.stale(site, request)):
            self._counts[counters.OVERLOADS] += 1
            return self._write(request, stale)
        else:
            self._counts[counters.QUEUED] += 1
            start = functools.partial(self._start, request, client, send, False)
            self.admission.wait(client, start, functools.partial(self._turn_away, request, client, send))
        return None

    def _from_memory(self, request: Request, outcome: Outcome, udp_query: bytes | None) -> bytes | None:
        site, now = self.site, self.site.engine.clock.now()
        if not all(link.expires > now for link in outcome.chain):
            return self._stale_at_once(request) if site.settings.stale_at_once else None
        reply, ttl_offsets = write_reply(request, contents.fresh(site, request, outcome, now))
        self._counts[counters.HITS + (reply[3] & RCODE)] += 1
        if any(link.refresh_at <= now for link in outcome.chain):
            self._prefetch(site, *question_of(request))
        elif udp_query and not site.settings.log_queries:
            site.rendered.keep(udp_query, reply, ttl_offsets, outcome, now)
            self._update_gauges()
        return reply

    def _stale_at_once(self, request: Request) -> bytes | None:
        """Not after a refresh that met a fault which stale records must not cover up."""
        site, key = self.site, question_of(request)
        if key in site.failed_refreshes or not (stale := contents.stale(site, request)):
            return None
        self._in_background(key[0], functools.partial(self._traced, site, *key))
        return self._write(request, stale)

    def _start(self, request: Request, client: str, send: Send, has_stale: bool) -> None:
        self._counts[counters.IN_FLIGHT] = self.admission.in_flight
        self._nursery.start_soon(self._resolve, self.site, request, client, send, has_stale)

    def _turn_away(self, request: Request, client: str, send: Send) -> None:
        self._counts[counters.OVERLOADS] += 1
        self.journal.turned_away(client, _OVERLOADED)
        send(self._write(request, contents.BUSY))

    async def _resolve(self, site: Site, request: Request, client: str, send: Send, has_stale: bool) -> None:
        started, replied = trio.current_time(), False

        def reply_once(content: Content) -> None:
            nonlocal replied
            if not replied:
                reply, replied = self._write(request, content), True
                counters.count_latency(self._counts, trio.current_time() - started)
                send(reply)

        async def reply_stale_when_slow() -> None:
            await trio.sleep(_STALE_AFTER)
            if content := contents.stale(site, request):
                reply_once(content)

        try:
            if has_stale:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(reply_stale_when_slow)
                    outcome = await self._traced(site, *question_of(request))
                    nursery.cancel_scope.cancel()
            else:
                outcome = await self._traced(site, *question_of(request))
            if isinstance(send, LoggedSend):
                send.note(outcome, from_memory=False)
            stale = contents.stale(site, request) if outcome.is_out_of_reach else None
            reply_once(stale or contents.fresh(site, request, outcome, site.engine.clock.now()))
        except Exception:
            self.journal.bug("a resolution")
            reply_once(Content(SERVFAIL, error=(ede.OTHER, "internal error")))
        finally:
            self._free_slot(client)

    async def _traced(self, site: Site, question: tuple[Name, int], validate: bool, refresh: bool = False) -> Outcome:
        events: list[Event] = []
        always = site.traces(question[0])
        observer = events.append if always or site.settings.trace_failures else None
        outcome = await site.engine.resolve(
            *question, observer, validate=validate, refresh=refresh, use_stale=site.settings.serve_stale
        )
        for due in outcome.due if site.settings.prefetch else ():
            self._in_background((*due, "renewal"), functools.partial(site.engine.renew, *due))
        if site.settings.stale_at_once:
            site.note_refresh((question, validate), failed=bool(outcome.failure) and not outcome.is_out_of_reach)
        if always or (observer and outcome.failure):
            self.journal.trace(events, lambda: Report.of(outcome, site.engine))
        return outcome

    def _prefetch(self, site: Site, question: tuple[Name, int], validate: bool) -> None:
        if site.settings.prefetch:
            self._in_background(question, functools.partial(self._traced, site, question, validate, refresh=True))

    def _in_background(self, key: Hashable, work: Callable[[], Awaitable[object]]) -> None:
        async def refresh() -> None:
            try:
                await work()
            except Exception:
                self.journal.bug("a refresh")
            finally:
                self._refreshing.discard(key)
                self._free_slot(_PREFETCHER)

        if key not in self._refreshing and self.admission.take(_PREFETCHER):
            self._refreshing.add(key)
            self._counts[counters.PREFETCHES] += 1
            self._nursery.start_soon(refresh)

    def _free_slot(self, client: str) -> None:
        self.admission.release(client)
        self._counts[counters.IN_FLIGHT] = self.admission.in_flight
        if not self.admission.in_flight or self._counts[counters.MISSES] % _GAUGE_STRIDE == 0:
            self._update_gauges()

    def _update_gauges(self) -> None:
        self._counts[counters.IN_FLIGHT] = self.admission.in_flight
        self._counts[counters.CACHE_BYTES] = self.cache_bytes

    def _write(self, request: Request, content: Content) -> bytes:
        self._counts[counters.OTHER_REPLIES + content.rcode] += 1
        if content.error and content.error[0] in (ede.STALE_ANSWER, ede.STALE_NXDOMAIN):
            self._counts[counters.STALE] += 1
        return write_reply(request, content)[0]
