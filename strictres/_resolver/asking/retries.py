"""How a server is asked again when it has failed, and nothing shows why. `symptoms.py` has the cases that do.

One bad reply, or none, proves little: packets get lost, and an address often has several machines behind it. So a
server is asked again, each time a little differently, since it or its firewall may also fail on just one kind of query:

    second try    without a cookie (or with one, if the first had none), and with the full name if the zone may see it
    third         over TCP, with *probes* beside it: other questions, which may lead past the fault
    fourth        without EDNS; for a signed zone, with the smallest buffer
    fifth, sixth  the usual way again, and then without EDNS over the other transport

A silent server gets the first four, since RFC 9520 section 3.1 allows three queries over each transport. With the
remedies and one try with RD, for a server that looks like a resolver, no address gets more than eight.

The resolver must not become an amplifier. So only the first three addresses of a zone get more than a second try, a
question that has sent many queries stops retrying, and so does everyone where retries have lately been in vain.
"""

from collections import Counter
from typing import Final

from ..._cache.entries import Route
from ..._protocol import limits
from ..._protocol.addresses import is_tls
from ..._protocol.codes import DS, NS, RA, SERVFAIL, SOA, A
from ..._protocol.names import steps_down
from ..._protocol.queries import USUAL_SPEC, WITHOUT_COOKIE, WITHOUT_EDNS, QuerySpec
from .. import waits
from ..cache_view import Question
from .attempts import (
    AFTER_MALFORMED,
    AFTER_TRUNCATION,
    PROBE,
    RETRY,
    RETRY_WITH_FULL_NAME,
    RETRY_WITH_RECURSION,
    RETRY_WITHOUT_EDNS,
    Attempt,
    Request,
)
from .server_list import AddressState, ServerList

_SMALL_BUFFER: Final = WITHOUT_COOKIE._replace(edns_size=limits.PLAIN_UDP_SIZE)
_TRIES_FOR_THE_REST: Final = 2  # of the addresses, beyond the first three
_TRIES_AFTER_A_GUESS: Final = 3  # for a server that has replied, but without authority
_SHORTER_NAMES: Final = 2
_ADDRESSES_PROBED: Final = 2  # with each question that may lead on


class Retries:
    """Those of one question to one zone."""

    def __init__(self, servers: ServerList) -> None:
        self._servers, self._lookup, self._history = servers, servers.lookup, servers.history
        self._probes_sent: Counter[Question] = Counter()

    def wait_before_retry(self, server: AddressState, silent: Attempt) -> float:
        """The seconds that an unanswered query is given before the same server is asked again.

        A server whose round trip is known has most likely just lost a packet, so its first retry comes soon.
        """
        delay, tries = self._history.hedge_delay(server.address), len(server.tries)
        seems_up = self._history.has_round_trip(server.address) and (tries == 1 or server.has_replied)
        if seems_up and not silent.spec.tcp:
            return max(waits.SOONEST_RETRY, 2 * delay)
        return max(waits.RETRIES[min(tries, len(waits.RETRIES)) - 1], (3 if silent.spec.tcp else 1.5) * delay)

    def next_try(self, server: AddressState, last: Attempt) -> list[Request]:
        """The server's next try and any probes that go beside it, or nothing where it has had its share."""
        if not self._may_retry(server, last):
            return []
        question, is_second_try = self._servers.zone_question.full_question, len(server.tries) == 1
        if not is_second_try and self._may_be_a_resolver(server, last):
            return [Request(server.address, question, last.spec._replace(recurse=True), RETRY_WITH_RECURSION)]
        if last.purpose is AFTER_MALFORMED and (without_edns := self.without_edns(server, last)):
            return [without_edns]
        if (spec := self._next_spec(server, last)) is None:
            return []
        if question != last.question:
            purpose = RETRY_WITH_FULL_NAME
        else:
            purpose = RETRY_WITHOUT_EDNS if last.spec.edns_size and not spec.edns_size else RETRY
        retry = Request(server.address, question, spec, purpose)
        # The probes go with the third try, or with the second if the question is running out of time.
        is_in_a_hurry = not last.done and self._lookup.time_spent() > waits.HURRY_AFTER
        is_time_to_probe = (is_in_a_hurry or not is_second_try) and not last.usable
        return [retry, *self._probes(server, last)] if is_time_to_probe else [retry]

    def without_edns(self, server: AddressState, last: Attempt) -> Request | None:
        """Take that try out of turn. For a signed zone it stays the very last, since its answer would be of no use."""
        specs = self._specs_left(server)
        if self._servers.needs_edns or WITHOUT_EDNS not in specs:
            return None
        specs.remove(WITHOUT_EDNS)
        return last.again(WITHOUT_EDNS._replace(recurse=last.spec.recurse), RETRY_WITHOUT_EDNS)

    # How often.

    def _may_retry(self, server: AddressState, last: Attempt) -> bool:
        if last is not server.tries[-1] or last.unroutable:
            return False
        if is_tls(server.address) and last.reply is None:
            return False  # the connection does its own retries
        tries, usual = len(server.tries), self._usual_tries(server, last)
        has_tries_left = tries < self._servers.query_policy.most_tries(usual, last, has_replied=server.has_replied)
        budget = limits.QUERIES_WITH_SECOND_TRIES if tries == 1 else limits.QUERIES_WITH_ALL_TRIES
        has_budget = self._lookup.resolution.budget.queries < budget
        return has_tries_left and has_budget and self._history.spend_retry(server.address)

    def _usual_tries(self, server: AddressState, last: Attempt) -> int:
        # Those that reply are counted apart from the silent ones, which could otherwise take all the first places.
        asked = [other for other in self._servers.asked if not other.tries[0].unroutable]
        alike = [other for other in asked if other.has_replied == server.has_replied]
        if server not in alike[: limits.ADDRESSES_TRIED_EVERY_WAY]:
            return _TRIES_FOR_THE_REST
        if not server.has_replied:
            return len(waits.RETRIES) + 1
        return _TRIES_AFTER_A_GUESS if last.usable else limits.TRIES_PER_ADDRESS

    # In which way.

    def _next_spec(self, server: AddressState, last: Attempt) -> QuerySpec | None:
        specs, is_refused = self._specs_left(server), isinstance(last.error, ConnectionRefusedError)
        if last.usable or (is_refused and last.spec.tcp):  # no wait for TCP is worth it now
            specs[:] = [spec for spec in specs if not spec.tcp]
        if not specs:
            return None
        would_be_truncated = last.purpose is AFTER_TRUNCATION and not is_refused
        return specs.pop(0)._replace(tcp=True) if would_be_truncated else specs.pop(0)

    def _specs_left(self, server: AddressState) -> list[QuerySpec]:
        if server.specs_left is None:
            server.specs_left = self._all_specs(server)
        return server.specs_left

    def _all_specs(self, server: AddressState) -> list[QuerySpec]:
        """The table at the top of this file, from the second try on."""
        first = server.tries[0].spec
        if is_tls(server.address):
            return [first, first]
        # A server that is known to give cookies has more likely lost a packet, and its cookie stops forgeries.
        has_lacked_it = any(attempt.lacks_cookie for attempt in server.tries)
        keeps_cookie = self._history.gives_cookies(server.address) and not has_lacked_it
        second = first._replace(cookie=keeps_cookie or not first.cookie)
        third = first._replace(cookie=False, tcp=not first.tcp)
        if self._servers.needs_edns:
            return [second, third, _SMALL_BUFFER, USUAL_SPEC, WITHOUT_EDNS]
        other_edns = WITHOUT_EDNS if first.edns_size else WITHOUT_COOKIE
        return [second, third, other_edns, USUAL_SPEC, other_edns._replace(tcp=True)]

    def _may_be_a_resolver(self, server: AddressState, last: Attempt) -> bool:
        """Some zones list a resolver as their server. It sets RA, and answers only when it is asked to recurse."""
        if self._servers.delegation.route is not Route.REFERRAL or not last.flags & RA:
            return False
        return last.rcode != SERVFAIL and not any(attempt.spec.recurse for attempt in server.tries)

    # With which other questions.

    def _probes(self, server: AddressState, last: Attempt) -> list[Request]:
        """A reply to any of them shows that the server is up, and so that its zone is not dead."""
        address, zone = server.address, self._servers.zone
        if server.was_probed or not self._servers.query_policy.silence_is_telling:
            return []
        server.was_probed = True
        questions = [question for question in self._leads() if self._probes_sent[question] < _ADDRESSES_PROBED]
        self._probes_sent.update(questions)
        if not server.has_replied:
            questions.append((zone, A))
        # A probe may bring a referral, so it needs the cookie that stops forgeries, where the server gives one.
        spec = server.tries[0].spec._replace(cookie=self._history.gives_cookies(address))
        probes = [Request(address, other, spec, PROBE) for other in dict.fromkeys(questions) if other != last.question]
        if self._servers.needs_edns and not server.has_replied:
            # The retries must keep EDNS here, so only a probe can show that this is what the server drops.
            probes.append(Request(address, (zone, SOA), WITHOUT_EDNS, PROBE))
        return probes

    def _leads(self) -> list[Question]:
        """A shorter name or type A may bring a referral or an alias, and the zone's NS set may name more servers."""
        zone, zone_question = self._servers.zone, self._servers.zone_question
        name, rdtype = zone_question.full_question
        is_minimised = zone_question.question != zone_question.full_question
        leads = [] if is_minimised else [(shorter, A) for shorter in steps_down(zone, name)[:-1][:_SHORTER_NAMES]]
        # Only its DS may be asked of the public parent of a private zone (RFC 8375 section 4).
        if rdtype != A and name != zone and not (rdtype == DS and self._lookup.policy.is_private(name)):
            leads.append((name, A))
        return [*leads, (zone, NS)] if self._servers.delegation.route is Route.REFERRAL else leads
