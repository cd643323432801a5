"""The root key trust anchor sentinel (RFC 8509)."""

import re

from .._dnssec.keys import ds_tag
from .._policy import Policy
from .._protocol import ede
from .._protocol.codes import AAAA, CD, OPCODE, SERVFAIL, A
from .._protocol.names import ROOT
from .replies import Content
from .requests import Request

PREFIX = b"root-key-sentinel-"

_LABEL = re.compile(PREFIX + rb"(is|not)-ta-([0-9]{5})")


def sentinel_content(content: Content, request: Request, policy: Policy) -> Content:
    """For a query whose first label starts with PREFIX."""
    label = _LABEL.fullmatch(request.name[1 : request.name[0] + 1])
    is_plain_query = request.type in (A, AAAA) and not request.flags & (CD | OPCODE)
    if not (label and content.secure and is_plain_query):  # section 2.1
        return content
    # Section 2.2. A key that is pending or revoked is not among the anchors.
    tag = int(label[2])
    is_trusted = tag in map(ds_tag, policy.anchors.ds_set(ROOT))
    if is_trusted == (label[1] == b"is"):
        return content
    verdict = "is" if is_trusted else "is not"
    return Content(SERVFAIL, error=(ede.OTHER, f"root key sentinel: key {tag} {verdict} a trust anchor"))
