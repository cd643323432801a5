"""The transport between a resolver and the tree. A reply enters the history only when the resolver takes it."""

import errno
from typing import NamedTuple

import trio

from strictres._demo.network import read_ask, write_draft
from strictres._demo.zone import Draft
from strictres._protocol.codes import DS, RA, RD, REFUSED, TC
from strictres._protocol.names import is_within
from strictres._protocol.text import name_text, type_text
from strictres._transport import os_error
from strictres._transport.memory import MemoryTransport
from tests.support import quirks

from .forgers import Forger
from .history import links_of
from .keys import CURRENT, EXPIRED, HOUR
from .rules import note_ds
from .tree import LONGEST_LAG

_DATES = {"current": CURRENT, "expired": EXPIRED, "missing": None}
_ROGUE_ROUND_TRIP = 0.01


class Reply(NamedTuple):
    draft: Draft | OSError
    zone: object
    edition: object = None
    forged: bool = False
    provable: bool = False


class Exchange:
    """One query and its fate."""

    def __init__(self, ask, zone, history):
        self.ask, self.zone, self.history = ask, zone, history
        self.reply, self.arrivals, self.taken = None, None, False

    def take(self):
        wire = self.arrivals.take()
        if wire and self.history:
            self.taken = True
            if not int.from_bytes(wire[2:4]) & TC:
                self.history.note_delivery(self.ask, self.reply)
                note_ds(self.history.ds_seen, self.reply.draft)
        return wire

    async def wait(self):
        await self.arrivals.wait()

    def close(self):
        self.arrivals.close()

    def __str__(self):
        ask = self.ask
        return (
            f"{name_text(ask.name)} {type_text(ask.type)}{' tcp' * ask.tcp} @{ask.address} ({self.zone}): {self._fate}"
        )

    @property
    def _fate(self):
        if not self.reply or isinstance(draft := self.reply.draft, OSError):
            return str(self.reply.draft) if self.reply else "no reply"
        links = links_of(self.ask.name, self.ask.type, draft.rcode, draft.answer, draft.authority)
        said = ", ".join(f"{claim} ({ttl} s)" for claim, ttl in links) or f"rcode {draft.rcode}"
        if draft.is_referral:
            said = f"referral to {name_text(draft.authority[0].rdatas[0])} ({draft.authority[0].ttl} s)"
        return (
            "FORGED " * self.reply.forged
            + said
            + " [unproven]" * (not self.reply.provable)
            + " [unread]" * (not self.taken)
        )


class Network:
    def __init__(self, tree, history=None, on_query=None):
        self.tree, self.history, self.on_query = tree, history, on_query
        self.link = "up"  # or "silent", or "unrouted"
        self.ambushes = []  # each is a zone, and a forgery that replaces one of its replies
        self.impostors = {}  # by zone: a forgery that replaces all that it can
        self._rogues = {zone.rogue: zone for zone in tree.zones.values()}
        self._forger = Forger(tree, tree.rng.choice((300, HOUR)) if history else HOUR)

    def send(self, address, query, tcp):
        ask, server = read_ask(address, query, tcp), self.tree.servers.get(address)
        exchange = Exchange(
            ask, server.zone_for(ask.name, ask.type) if server else self._rogues.get(address), self.history
        )
        if self.history:
            self.history.tell("upstream", ask.name, exchange)
        if self.link == "unrouted":  # nothing leaves the host, so the judge has no traffic to count
            raise os_error(errno.ENETUNREACH)
        if self.on_query:
            self.on_query(ask)
        arrivals = []
        if self.link == "up" and exchange.zone and (reply := self._reply(ask, server, exchange.zone)):
            exchange.reply, delay = reply, (server.round_trip if server else _ROGUE_ROUND_TRIP) * (1 + tcp)
            arrivals = [(delay, write_draft(ask, reply.draft) if isinstance(reply.draft, Draft) else reply.draft)]
        exchange.arrivals = MemoryTransport(lambda *_: arrivals).send(address, query, tcp)
        return exchange

    def _reply(self, ask, server, zone):
        if not is_within(ask.name, zone.origin):
            return Reply(Draft(rcode=REFUSED), zone)
        if not server:
            return Reply(self._forger.rogue(ask, zone), zone, forged=True)
        now = trio.current_time()
        edition = zone.edition_at(now if server.stuck_at is None else max(server.stuck_at, now - LONGEST_LAG))
        genuine = edition.reply(ask.name, ask.type, _DATES[server.signatures] if ask.dnssec_ok else None)
        if zone.route == "forward":
            genuine.flags |= RA | ask.flags & RD
        if forged := self._forge(ask, zone, genuine):
            return Reply(forged, zone, forged=True)
        quirk = server.trouble or server.quirk or quirks.correct
        if zone.refuses_ds and ask.type == DS and quirk is quirks.correct:
            quirk = quirks.refuses if zone.ns_ttl > HOUR else quirks.silent
        provable = bool(edition.keys) and ask.dnssec_ok and server.signatures == "current"
        return next((Reply(draft, zone, edition, provable=provable) for draft in quirk(ask, genuine)), None)

    def _forge(self, ask, zone, genuine):
        for ambush in self.ambushes:
            if ambush[0] is zone and (draft := ambush[1](ask, zone, genuine)):
                self.ambushes.remove(ambush)
                return draft
        return self.impostors[zone](ask, zone, genuine) if zone in self.impostors else None
