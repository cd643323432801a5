"""What a client is told: a refusal, an outcome, or stale records."""

import random

from .._protocol import ede, limits
from .._protocol.codes import AAAA, NOTIMP, NXDOMAIN, RD, REFUSED, A
from .._resolver import Outcome
from . import sentinel
from .rebinding import without_private_addresses
from .replies import Content, content_of
from .requests import Request, question_of
from .site import Site

BUSY = Content(REFUSED, error=(ede.OTHER, "too many resolutions are in flight"))
STRANGER = Content(REFUSED, error=(ede.PROHIBITED, ""))  # no text: the address may be a victim's


def refusal(site: Site, request: Request) -> Content | None:
    if request.fault:
        return Content(request.fault, error=(ede.NOT_SUPPORTED, "") if request.fault in (NOTIMP, REFUSED) else None)
    # Not from the cache either, which would tell one client what the others have asked.
    if not request.flags & RD and not site.engine.answers_locally(*question_of(request)[0]):
        return Content(REFUSED, error=(ede.NOT_AUTHORITATIVE, "recursion was not asked for"))
    return None


def fresh(site: Site, request: Request, outcome: Outcome, now: float) -> Content:
    content = content_of(outcome, request, now)
    if request.name.startswith(sentinel.PREFIX, 1):
        content = sentinel.sentinel_content(content, request, site.engine.policy)
    if site.strips(request.name):
        content = without_private_addresses(content)
    if content.answer and len((last := content.answer[-1]).rdatas) > 1 and last.type in (A, AAAA):
        # Most clients use the first address (RFC 1794). A counter could keep step with a client's cycle of names.
        turn = random.randrange(len(last.rdatas))
        rotated = last._replace(rdatas=last.rdatas[turn:] + last.rdatas[:turn])
        return content._replace(answer=[*content.answer[:-1], rotated])
    return content


def stale(site: Site, request: Request) -> Content | None:
    """RFC 8767. It has no AD, since the signatures may have expired as well."""
    question, validate = question_of(request)
    outcome = site.engine.recall(*question, validate=validate, stale=True)
    if not (site.settings.serve_stale and outcome) or site.engine.has_glue_trouble(outcome):
        return None
    content = fresh(site, request, outcome, site.engine.clock.now())
    answer, authority = (
        [rrset._replace(ttl=rrset.ttl or limits.STALE_TTL) for rrset in section]
        for section in (content.answer, content.authority)
    )
    code = ede.STALE_NXDOMAIN if content.rcode == NXDOMAIN else ede.STALE_ANSWER
    return Content(content.rcode, answer, authority, error=(code, "expired records, for want of fresh ones"))
