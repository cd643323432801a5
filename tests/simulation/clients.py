"""Clients of one server, with their habits. They speak to it in wire format."""

from typing import NamedTuple

import trio

from strictres._protocol.codes import AAAA, AD, CD, EXTENDED_ERROR, HTTPS, NOERROR, NXDOMAIN, RD, TC, A
from strictres._protocol.scanner import edns_options, scan
from strictres._protocol.text import name_text, type_text
from strictres._protocol.writer import write_opt, write_query, write_question

from .history import IN_FLIGHT, links_of

_STALE_CODES = (3, 19)


class Question(NamedTuple):
    name: bytes
    type: int = A
    cd: bool = False
    dnssec_ok: bool = False

    def __str__(self):
        return f"{name_text(self.name)} {type_text(self.type)}{' +cd' * self.cd}"


class Response(NamedTuple):
    question: Question
    asked: float
    seconds: float
    rcode: int | None = None  # None if there was no reply
    links: tuple = ()
    ad: bool = False
    error: tuple = (None, "")

    @property
    def is_answer(self):
        return self.rcode in (NOERROR, NXDOMAIN)

    @property
    def is_stale(self):
        return self.error[0] in _STALE_CODES

    def __str__(self):
        said = ", ".join(f"{claim} ({ttl} s)" for claim, ttl in self.links)
        said = said or f"rcode {self.rcode} {self.error[1][:200]}"
        return f"{self.question} -> {said}{' +ad' * self.ad}{' STALE' * self.is_stale} in {self.seconds:.2f} s"


class Clients:
    def __init__(self, stub, on_question=None, on_response=None):
        self.stub, self._on_question, self._on_response = stub, on_question, on_response

    async def ask(self, question):
        if self._on_question:
            self._on_question()
        asked, message = trio.current_time(), None
        flags, opt = RD | AD | CD * question.cd, write_opt(dnssec_ok=question.dnssec_ok)
        query = write_query(1, flags, write_question(question.name, question.type), opt)
        for tcp in (False, True):
            if not message or message.flags & TC:
                with trio.move_on_after(IN_FLIGHT):
                    message = scan(await self.stub.exchange(query, tcp=tcp))
        response = Response(question, asked, trio.current_time() - asked)
        if message:
            sections = (list(section.values()) for section in (message.answer, message.authority))
            links = links_of(question.name, question.type, message.rcode, *sections)
            errors = (value for code, value in edns_options(message.edns) if code == EXTENDED_ERROR)
            error = next(((int.from_bytes(value[:2]), value[2:].decode()) for value in errors), (None, ""))
            response = response._replace(rcode=message.rcode, links=links, ad=bool(message.flags & AD), error=error)
        if self._on_response:
            self._on_response(response)
        return response

    async def ask_together(self, questions):
        async with trio.open_nursery() as nursery:
            for question in questions:
                nursery.start_soon(self.ask, question)


def habit(rng, name):
    """What one client asks about a name: a browser three types, getaddrinfo two, and a validating stub sets CD."""
    cd = rng.random() < 0.25
    dnssec_ok = cd or rng.random() < 0.2
    types = rng.choice(((A, AAAA, HTTPS), (A, AAAA), (A,), (A,), (AAAA,)))
    return [Question(name, rdtype, cd, dnssec_ok) for rdtype in types]
