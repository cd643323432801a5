"""Whether a message from a server is the reply to a query (RFC 5452 section 9.1)."""

from .codes import NOERROR, NXDOMAIN, OPCODE, QR, RCODE, TC
from .scanner import HEADER, QUESTION_TAIL


def mismatch(ident: int, question: bytes, wire: bytes) -> str | None:
    """What keeps the message from being the reply (`header`, `id` or `question`), or None."""
    if len(wire) < HEADER.size:
        return "header"
    reply_id, flags, questions = HEADER.unpack_from(wire)[:3]
    if flags & (QR | OPCODE) != QR:
        return "header"
    if reply_id != ident:
        return "id"
    if not questions:
        # Old servers send a bare header. That may report trouble, but never anything about a name.
        return None if flags & TC or flags & RCODE not in (NOERROR, NXDOMAIN) else "question"
    echoed = wire[HEADER.size : HEADER.size + len(question)]
    if echoed == question:
        return None
    name_length = len(question) - QUESTION_TAIL.size
    echoed = echoed[:name_length].lower() + echoed[name_length:]
    return None if echoed == question or (flags & TC and question.startswith(echoed)) else "question"


def is_truncated(wire: bytes) -> bool:
    return bool(wire[2] << 8 & TC)
