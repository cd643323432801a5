"""What to try next with a server that has not given a usable reply.

One bad reply, or none, proves little: packets get lost, and an address often has several machines behind it. So a
server is asked again, each time a little differently, since it or its firewall may also fail on just one kind of query:

    second try    without a cookie (or with one, if the first had none), and with the full name if the zone may see it
    third         over TCP, with other questions beside it that may lead past the fault
    fourth        without EDNS; for a signed zone, with the smallest buffer
    fifth, sixth  the usual way again, and then without EDNS over the other transport

A silent server gets the first four, since RFC 9520 section 3.1 allows three queries over each transport. Where a reply
shows what is wrong, as TC and BADCOOKIE do, the remedy for that comes first.

The resolver must not become an amplifier. So only the first three addresses of a zone get more than a second try, a
question that has sent many queries stops retrying, and so does everyone where retries have lately been in vain.
"""

from collections import Counter
from typing import Final

from ..._cache.entries import Route
from ..._protocol import limits
from ..._protocol.addresses import Address, is_tls
from ..._protocol.codes import BADCOOKIE, DS, NS, RA, SERVFAIL, SOA, A
from ..._protocol.names import steps_down
from ..._protocol.queries import USUAL_SPEC, WITHOUT_COOKIE, WITHOUT_EDNS, QuerySpec
from ..._protocol.reasons import Reason
from ..._protocol.replies import ReplyKind
from .. import waits
from ..cache_view import Question
from .attempts import Attempt, Request, ZoneQuestion
from .server_list import ServerList

_SMALL_BUFFER: Final = WITHOUT_COOKIE._replace(edns_size=limits.PLAIN_UDP_SIZE)
_SHORTER_NAMES: Final = 2
_ADDRESSES_PROBED: Final = 2  # with each question that may lead on


class Retries:
    """Those of one question to one zone."""

    def __init__(self, zone_question: ZoneQuestion, servers: ServerList) -> None:
        self._zone_question, self._servers, self._history = zone_question, servers, servers.history
        self._attempts: dict[Address, list[Attempt]] = {}
        self._ways_left: dict[Address, list[QuerySpec]] = {}
        self._probed: set[Address] = set()
        self._probes_sent: Counter[Question] = Counter()

    def note(self, attempt: Attempt) -> None:
        self._attempts.setdefault(attempt.address, []).append(attempt)

    def made(self, address: Address) -> list[Attempt]:
        return self._attempts.get(address, [])

    def all_made(self) -> list[Attempt]:
        return [attempt for made in self._attempts.values() for attempt in made]

    def has_replied(self, address: Address) -> bool:
        return any(attempt.done and not attempt.error for attempt in self.made(address))

    def any_replied(self) -> bool:
        return any(map(self.has_replied, self._attempts))

    def wait_after(self, silent: Attempt) -> float:
        """How long it is given before the same server is asked again."""
        address = silent.address
        hedge_delay, tries = self._history.hedge_delay(address), len(self.made(address))
        if not silent.spec.tcp and self._history.has_round_trip(address) and (tries == 1 or self.has_replied(address)):
            return max(waits.SOONEST_RETRY, 2 * hedge_delay)
        return max(waits.RETRIES[min(tries, len(waits.RETRIES)) - 1], (3 if silent.spec.tcp else 1.5) * hedge_delay)

    def remedy(self, attempt: Attempt) -> Request | None:
        """For a reply that shows what is wrong. It is sent at once."""
        address, question, spec = attempt.address, attempt.question, attempt.spec
        made = self.made(address)
        if len(made) >= limits.TRIES_PER_ADDRESS or is_tls(address):  # a query over TLS keeps EDNS, for its padding
            return None
        is_malformed = attempt.reply is not None and attempt.reply.kind is ReplyKind.MALFORMED
        if not spec.tcp and attempt.truncated:
            over_tcp = spec._replace(tcp=True)
            is_under_way = any(other.spec == over_tcp and not other.done for other in made)
            return None if is_under_way else Request(address, question, over_tcp, "truncated")
        if attempt.lacks_cookie:
            is_first = not any(other.reason == "cookie" for other in made)
            return Request(address, question, spec._replace(tcp=True), "cookie") if is_first else None
        if not spec.tcp and is_malformed and len(made) == 1:
            return Request(address, question, spec._replace(tcp=True), "malformed")
        if attempt.message and attempt.message.rcode == BADCOOKIE:  # RFC 7873 section 5.3
            again = sum(other.reason == "cookie" for other in made)
            return Request(address, question, USUAL_SPEC._replace(tcp=again > 0), "cookie") if again < 2 else None
        if attempt.edns_rejected and len(made) == 1:  # it may be the cookie, or a fault that passes
            return next(iter(self.next_try(attempt)), None)
        if attempt.edns_rejected and not spec.cookie:  # RFC 6891 section 6.2.2
            return self._without_edns(attempt)
        return self._without_edns(attempt) if attempt.reason == "malformed" and not attempt.truncated else None

    def next_try(self, last: Attempt) -> list[Request]:
        """The server's next try and any probes that go beside it, or nothing where it has had its share."""
        address, made = last.address, self.made(last.address)
        if is_tls(address) and last.reply is None:
            return []  # the connection does its own retries
        if last is not made[-1] or last.unroutable or not self._may_retry(last):
            return []
        if last.message and len(made) > 1 and self._may_need_recursion(last):
            return [Request(address, self._zone_question.full_question, last.spec._replace(recurse=True), "recursion")]
        if last.reason == "malformed" and (without_edns := self._without_edns(last)):
            return [without_edns]
        ways = self._ways_for(address)
        if last.usable or (isinstance(last.error, ConnectionRefusedError) and last.spec.tcp):
            ways[:] = [spec for spec in ways if not spec.tcp]  # no wait for TCP is worth it now
        if not ways:
            return []
        spec = ways.pop(0)
        if last.reason == "truncated" and not isinstance(last.error, ConnectionRefusedError):
            spec = spec._replace(tcp=True)  # over UDP it would only be truncated again
        question = self._zone_question.full_question
        reason: Reason = "no-edns" if last.spec.edns_size and not spec.edns_size else "retry"
        requests = [Request(address, question, spec, reason if question == last.question else "full-name")]
        is_late = not last.done and self._servers.time_spent() > waits.HURRY_AFTER
        return requests + self._probes(last) if (len(made) > 1 or is_late) and not last.usable else requests

    def _may_retry(self, last: Attempt) -> bool:
        address, tries = last.address, len(self.made(last.address))
        is_silent = not self.has_replied(address)
        is_forwarders_failure = last.message and last.message.rcode == SERVFAIL and self._servers.names_forwarders
        if self._zone_question.zone_just_failed:
            most = 1 if is_silent else 2
        elif is_forwarders_failure or not self._is_among_the_first(address):
            most = 2
        elif is_silent:
            most = len(waits.RETRIES) + 1
        else:
            most = 3 if last.usable else limits.TRIES_PER_ADDRESS
        budget = limits.QUERIES_WITH_SECOND_TRIES if tries == 1 else limits.QUERIES_WITH_ALL_TRIES
        if tries >= most or self._servers.queries_sent >= budget:
            return False
        return self._history.spend_retry(address)

    def _is_among_the_first(self, address: Address) -> bool:
        """Those that reply are counted apart from the silent ones, which could otherwise take all the places."""
        has_replied = self.has_replied(address)
        alike = [
            other
            for other, made in self._attempts.items()
            if self.has_replied(other) == has_replied and not made[0].unroutable
        ]
        return address in alike[: limits.ADDRESSES_TRIED_EVERY_WAY]

    def _ways_for(self, address: Address) -> list[QuerySpec]:
        if address not in self._ways_left:
            first = self.made(address)[0].spec
            plain = first._replace(cookie=False)
            # A server that is known to give cookies has more likely lost a packet, and its cookie stops forgeries.
            has_lacked_it = any(attempt.lacks_cookie for attempt in self.made(address))
            keeps_cookie = self._history.gives_cookies(address) and not has_lacked_it
            second = first._replace(cookie=keeps_cookie or not first.cookie)
            other_edns = WITHOUT_EDNS if first.edns_size else WITHOUT_COOKIE
            if is_tls(address):
                ways = [first, first]
            elif self._servers.needs_edns:
                ways = [second, plain._replace(tcp=not first.tcp), _SMALL_BUFFER, USUAL_SPEC, WITHOUT_EDNS]
            else:
                ways = [
                    second,
                    plain._replace(tcp=not first.tcp),
                    other_edns,
                    USUAL_SPEC,
                    other_edns._replace(tcp=True),
                ]
            self._ways_left[address] = ways
        return self._ways_left[address]

    def _without_edns(self, attempt: Attempt) -> Request | None:
        """A signed zone's answer is of no use without EDNS, so there this stays the last resort."""
        ways = self._ways_for(attempt.address)
        if self._servers.needs_edns or WITHOUT_EDNS not in ways:
            return None
        ways.remove(WITHOUT_EDNS)
        return Request(
            attempt.address, attempt.question, WITHOUT_EDNS._replace(recurse=attempt.spec.recurse), "no-edns"
        )

    def _may_need_recursion(self, last: Attempt) -> bool:
        """Some zones list a resolver as their server."""
        if (
            self._zone_question.delegation.route is not Route.REFERRAL
            or not last.message
            or not last.message.flags & RA
        ):
            return False
        return last.message.rcode != SERVFAIL and not any(other.spec.recurse for other in self.made(last.address))

    def _probes(self, last: Attempt) -> list[Request]:
        """Other questions. A reply to any of them shows that the server is up, and so that its zone is not dead."""
        address, zone = last.address, self._servers.zone
        # A probe may bring a referral, so it needs the cookie that stops forgeries, where the server gives one.
        spec = self.made(address)[0].spec._replace(cookie=self._history.gives_cookies(address))
        if self._servers.names_forwarders or address in self._probed:
            return []
        self._probed.add(address)
        questions = [question for question in self._leads() if self._probes_sent[question] < _ADDRESSES_PROBED]
        self._probes_sent.update(questions)
        if is_silent := not self.has_replied(address):
            questions.append((zone, A))
        probes = [
            Request(address, other, spec, "probe") for other in dict.fromkeys(questions) if other != last.question
        ]
        if is_silent and self._servers.needs_edns:  # where the retries must keep EDNS
            probes.append(Request(address, (zone, SOA), WITHOUT_EDNS, "probe"))
        return probes

    def _leads(self) -> list[Question]:
        """Type A or a shorter name may bring a referral or an alias, and the zone's NS set may name more servers."""
        zone, (name, rdtype) = self._servers.zone, self._zone_question.full_question
        names = steps_down(zone, name)[:-1][:_SHORTER_NAMES] if self._zone_question.question == (name, rdtype) else []
        leads = [(shorter, A) for shorter in names]
        if rdtype != A and name != zone and not (rdtype == DS and self._servers.is_private(name)):
            leads.append((name, A))
        return [*leads, (zone, NS)] if self._zone_question.delegation.route is Route.REFERRAL else leads
