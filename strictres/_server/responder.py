"""Answer one query: from local names or the cache, by resolving, with stale records, or with a refusal."""

import functools
from collections import Counter
from collections.abc import Awaitable, Callable, Hashable

import trio

from .._events import Event
from .._policy import Policy
from .._protocol import catalogue, limits
from .._protocol.codes import ANY, CD, NOTIMP, NXDOMAIN, RCODE, RD, REFUSED, SERVFAIL, A
from .._protocol.findings import Finding
from .._protocol.names import Name
from .._resolver import Engine, Meter, Outcome
from .._trace.report import Report
from . import counters, sentinel
from .log import Journal
from .rebinding import without_private_addresses
from .replies import Content, content_of, write_reply
from .requests import Request, read_request
from .site import Config, Site

# Called once for each query: with the reply, or with None where there is none.
Send = Callable[[bytes | None], None]
BuildEngine = Callable[[Policy, Meter], Engine]

_STALE_AFTER = 1.8  # seconds; the client response timer of RFC 8767 section 5
_GAUGE_STRIDE = 8  # adding up the caches after every resolution would cost a percent or two
_PREFETCHER = "prefetch"  # counts against the caps as a client does


class Responder(Meter):
    def __init__(
        self, config: Config, build_engine: BuildEngine, nursery: trio.Nursery, counts: "memoryview[float]"
    ) -> None:
        self._build_engine, self._nursery, self._counts = build_engine, nursery, counts
        self._by_client: Counter[str] = Counter()
        self._refreshing: set[Hashable] = set()
        self.in_flight = 0
        self.journal = Journal()
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Start again with empty caches. Resolutions in flight end on the old engine."""
        self.site = Site(config, self._build_engine(config.policy, self))
        self._update_gauges()

    def query_sent(self, tcp: bool) -> None:
        self._counts[counters.UPSTREAM + tcp] += 1

    def finding_made(self, found: Finding) -> None:
        self._counts[counters.FINDINGS + catalogue.CODES.index(found.code)] += 1
        self.journal.finding(found)

    def repeat(self, query: bytes, client: str, now: float) -> bytes | None:
        """The reply to a UDP query that has been answered before. For None, call `handle`."""
        site = self.site
        if client in site.admitted and (reply := site.rendered.find(query, now)):
            self._counts[counters.HITS + (reply[3] & RCODE)] += 1
            return reply
        return None

    def handle(self, query: bytes, client: str, tcp: bool, send: Send) -> None:
        """Reply now, or start a resolution that will."""
        request = None
        try:
            request = read_request(query, tcp)
            reply = self._reply_now(request, query, client, tcp, send) if request else None
        except Exception:
            self.journal.bug("a query")
            reply = request and self._write(request, Content(SERVFAIL))
        if reply or not request:
            send(reply)

    def _reply_now(self, request: Request, query: bytes, client: str, tcp: bool, send: Send) -> bytes | None:
        site = self.site
        if refusal := _refusal(site, request, client):
            return self._write(request, refusal)
        question, validate = _question(request)
        outcome = site.engine.recall(*question, validate=validate, stale=True)
        now = site.engine.clock.now()
        if outcome and all(link.expires > now for link in outcome.chain):
            reply, ttl_offsets = write_reply(request, _content(site, request, outcome, now))
            self._counts[counters.HITS + outcome.rcode] += 1
            if any(link.refresh_at <= now for link in outcome.chain):
                self._prefetch(site, question, validate)
            elif not tcp:
                site.rendered.keep(query, reply, ttl_offsets, outcome, now)
                self._update_gauges()
            return reply

        self._counts[counters.MISSES] += 1
        if self._take_slot(site, client):
            self._nursery.start_soon(self._resolve, site, request, client, send, outcome is not None)
            return None
        self._counts[counters.OVERLOADS] += 1
        busy = Content(REFUSED, error=(catalogue.OTHER, "too many resolutions are in flight"))
        return self._write(request, _stale_content(site, request) or busy)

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
            if content := _stale_content(site, request):
                reply_once(content)

        try:
            if has_stale:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(reply_stale_when_slow)
                    outcome = await self._traced(site, *_question(request))
                    nursery.cancel_scope.cancel()
            else:
                outcome = await self._traced(site, *_question(request))
            stale = _stale_content(site, request) if outcome.is_out_of_reach else None
            reply_once(stale or _content(site, request, outcome, site.engine.clock.now()))
        except Exception:
            self.journal.bug("a resolution")
            reply_once(Content(SERVFAIL, error=(catalogue.OTHER, "internal error")))
        finally:
            self._free_slot(client)

    async def _traced(self, site: Site, question: tuple[Name, int], validate: bool, refresh: bool = False) -> Outcome:
        events: list[Event] = []
        always = site.traces(question[0])
        observer = events.append if always or site.settings.trace_failures else None
        outcome = await site.engine.resolve(
            *question, observer, validate=validate, refresh=refresh, use_stale=site.settings.serve_stale
        )
        for due in outcome.due:
            self._in_background(site, (*due, "renewal"), functools.partial(site.engine.renew, *due))
        if always or (observer and outcome.failure):
            self.journal.trace(events, lambda: Report.of(outcome, site.engine))
        return outcome

    def _prefetch(self, site: Site, question: tuple[Name, int], validate: bool) -> None:
        self._in_background(site, question, functools.partial(self._traced, site, question, validate, refresh=True))

    def _in_background(self, site: Site, key: Hashable, work: Callable[[], Awaitable[object]]) -> None:
        async def refresh() -> None:
            try:
                await work()
            except Exception:
                self.journal.bug("a refresh")
            finally:
                self._refreshing.discard(key)
                self._free_slot(_PREFETCHER)

        if site.settings.prefetch and key not in self._refreshing and self._take_slot(site, _PREFETCHER):
            self._refreshing.add(key)
            self._counts[counters.PREFETCHES] += 1
            self._nursery.start_soon(refresh)

    def _take_slot(self, site: Site, client: str) -> bool:
        settings = site.settings
        if self.in_flight >= settings.max_resolutions or self._by_client[client] >= settings.max_client_resolutions:
            return False
        self._by_client[client] += 1
        self._counts[counters.IN_FLIGHT] = self.in_flight = self.in_flight + 1
        return True

    def _free_slot(self, client: str) -> None:
        self._counts[counters.IN_FLIGHT] = self.in_flight = self.in_flight - 1
        if left := self._by_client.pop(client) - 1:
            self._by_client[client] = left
        if not self.in_flight or self._counts[counters.MISSES] % _GAUGE_STRIDE == 0:
            self._update_gauges()

    def _update_gauges(self) -> None:
        self._counts[counters.IN_FLIGHT] = self.in_flight
        self._counts[counters.CACHE_BYTES] = self.site.engine.bytes_used + self.site.rendered.bytes_used

    def _write(self, request: Request, content: Content) -> bytes:
        self._counts[counters.OTHER_REPLIES + content.rcode] += 1
        if content.error and content.error[0] in (catalogue.STALE_ANSWER, catalogue.STALE_NXDOMAIN):
            self._counts[counters.STALE] += 1
        return write_reply(request, content)[0]


def _question(request: Request) -> tuple[tuple[Name, int], bool]:
    """What to resolve, and whether to validate it."""
    return (request.name, A if request.type == ANY else request.type), not request.flags & CD


def _refusal(site: Site, request: Request, client: str) -> Content | None:
    if not site.admits(client):
        return Content(REFUSED, error=(catalogue.PROHIBITED, ""))  # no text: the address may be a victim's
    if request.fault:
        return Content(
            request.fault, error=(catalogue.NOT_SUPPORTED, "") if request.fault in (NOTIMP, REFUSED) else None
        )
    # Not from the cache either, which would tell one client what the others have asked.
    if not request.flags & RD and not site.engine.answers_locally(*_question(request)[0]):
        return Content(REFUSED, error=(catalogue.NOT_AUTHORITATIVE, "recursion was not asked for"))
    return None


def _content(site: Site, request: Request, outcome: Outcome, now: float) -> Content:
    content = content_of(outcome, request, now)
    if request.name.startswith(sentinel.PREFIX, 1):
        content = sentinel.sentinel_content(content, request, site.engine.policy)
    return without_private_addresses(content) if site.strips(request.name) else content


def _stale_content(site: Site, request: Request) -> Content | None:
    """RFC 8767. It has no AD, since the signatures may have expired as well."""
    question, validate = _question(request)
    outcome = site.engine.recall(*question, validate=validate, stale=True)
    if not (site.settings.serve_stale and outcome) or site.engine.has_glue_trouble(outcome):
        return None
    content = _content(site, request, outcome, site.engine.clock.now())
    answer, authority = (
        [rrset._replace(ttl=rrset.ttl or limits.STALE_TTL) for rrset in section]
        for section in (content.answer, content.authority)
    )
    code = catalogue.STALE_NXDOMAIN if content.rcode == NXDOMAIN else catalogue.STALE_ANSWER
    return Content(content.rcode, answer, authority, error=(code, "expired records, for want of fresh ones"))
