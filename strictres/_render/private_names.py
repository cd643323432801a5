"""Advice for a name that the public DNS denies, but that the resolver of the user's own network may know."""

import re

from .._findings import kinds
from .._input.questions import parse_name
from .._policy import Policy
from .._protocol.codes import A
from .._protocol.names import ROOT, closest
from .._protocol.text import command_text
from .._trace.report import Report

_BARE_HOST = re.compile(r"\w[\w-]*\.")
_PRIVATE = re.compile(
    r"""(\w[\w-]*\.)* (
        lan | local | localdomain | localnet | home | homelab | corp | internal | intranet | private | domain | router
        | intra | lab | office | priv | workgroup | consul | docker | incus | lxd
        | home\.arpa | fritz\.box | mshome\.net | ts\.net
        | (10 | (1[6-9]|2\d|3[01])\.172 | 168\.192 | 254\.169) \.in-addr\.arpa    # RFC 1918 and link-local
        | (6[4-9]|[7-9]\d|1[01]\d|12[0-7])\.100 \.in-addr\.arpa                   # RFC 6598, which VPNs use
        | (d\.f | [89ab]\.e\.f) \.ip6\.arpa                                       # unique local and link-local
    ) \.""",
    re.VERBOSE,
)


def private_name_in(report: Report, policy: Policy) -> str | None:
    """The name that does not exist, which may be an alias's target. None if the settings say who answers for it."""
    if report.status != "NXDOMAIN" or kinds.BLOCKED.among(report.findings):
        return None
    text = next((record.data.lower() for record in reversed(report.answers) if record.type == "CNAME"), report.name)
    # With any other type, a single label is meant as a top-level domain.
    is_a_host = report.type in ("A", "AAAA") and _BARE_HOST.fullmatch(text)
    if not (is_a_host or _PRIVATE.fullmatch(text)):
        return None
    name = parse_name(text)
    route = closest(name, policy.routes)
    # A forwarder for the root is not asked about a zone that is built in, such as home.arpa.
    was_forwarded = route is not None and (route != ROOT or policy.local.answer(name, A) is None)
    return None if was_forwarded or closest(name, set(map(parse_name, policy.settings.local_zone))) else text


def advice_on_private_name(report: Report, policy: Policy) -> str | None:
    if not (name := private_name_in(report, policy)):
        return None
    name = name[:-1] if name.count(".") > 1 else name  # a single label keeps its dot, or it might pass for a command
    command = command_text(["strictres", "@system", name, *[report.type] * (report.type != "A")])
    return f"your own network's resolver may know this name; to ask it, run `{command}`"
