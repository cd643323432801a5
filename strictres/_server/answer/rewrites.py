"""Changes to an answer on its way to a client: stale TTLs, round robin and the root key sentinel."""

import random
import re

from ..._dnssec.keys import ds_tag
from ..._policy import Policy
from ..._protocol import ede, limits
from ..._protocol.codes import AAAA, CD, NXDOMAIN, OPCODE, SERVFAIL, A
from ..._protocol.names import ROOT
from ..._resolver import Outcome
from ..config import ActiveConfig
from .replies import Content, content_of
from .requests import Request, question_of

_SENTINEL_PREFIX = b"root-key-sentinel-"

_SENTINEL_LABEL = re.compile(_SENTINEL_PREFIX + rb"(is|not)-ta-([0-9]{5})")


def answer_for(active: ActiveConfig, request: Request, outcome: Outcome, now: float) -> Content:
    content = content_of(outcome, request, now)
    if request.name.startswith(_SENTINEL_PREFIX, 1):
        content = _apply_sentinel(content, outcome, request, active.engine.policy)
    if content.answer and len((last := content.answer[-1]).rdatas) > 1 and last.type in (A, AAAA):
        # Round robin, since most clients use the first address (RFC 1794). The turn is random, because a counter
        # could keep step with a client that asks for the same few names in a cycle.
        turn = random.randrange(len(last.rdatas))
        rotated = last._replace(rdatas=last.rdatas[turn:] + last.rdatas[:turn])
        return content._replace(answer=[*content.answer[:-1], rotated])
    return content


def stale_answer_for(active: ActiveConfig, request: Request) -> Content | None:
    """Expired records, if they may be served (RFC 8767). AD is never set, since signatures may have expired too."""
    question, validate = question_of(request)
    outcome = active.for_clients.recall(*question, validate=validate, stale=True, remote=request.remote)
    if not (active.settings.serve_stale and outcome) or active.for_clients.must_not_be_stale(
        outcome, validate=validate
    ):
        return None
    content = answer_for(active, request, outcome, active.engine.clock.now())
    answer, authority = (
        [rrset._replace(ttl=rrset.ttl or limits.STALE_TTL) for rrset in section]
        for section in (content.answer, content.authority)
    )
    code = ede.STALE_NXDOMAIN if content.rcode == NXDOMAIN else ede.STALE_ANSWER
    return Content(content.rcode, answer, authority, error=(code, "expired records, for want of fresh ones"))


def _apply_sentinel(content: Content, outcome: Outcome, request: Request, policy: Policy) -> Content:
    """The root key sentinel (RFC 8509) lets a client find out which root keys this resolver trusts."""
    label = _SENTINEL_LABEL.fullmatch(request.name[1 : request.name[0] + 1])
    is_plain_query = request.type in (A, AAAA) and not request.flags & (CD | OPCODE)
    if not (label and outcome.is_secure and is_plain_query):  # section 2.1
        return content
    # Section 2.2. A key that is pending or revoked is not among the anchors.
    tag = int(label[2])
    is_trusted = tag in map(ds_tag, policy.anchors.ds_set(ROOT))
    if is_trusted == (label[1] == b"is"):
        return content
    verdict = "is" if is_trusted else "is not"
    return Content(SERVFAIL, error=(ede.OTHER, f"root key sentinel: key {tag} {verdict} a trust anchor"))
