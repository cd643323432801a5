"""What each thing that is remembered costs, with CPython's overhead. A test holds these figures to tracemalloc."""

from .._protocol.answers import Answer, Delegation
from .._protocol.findings import Finding


def answer_size(answer: Answer) -> int:
    size = 380 + len(answer.name) + len(answer.zone) + findings_size(answer.findings)
    for rrset in answer.records + answer.authority:
        size += 250 + len(rrset.name)
        for part in rrset.rdatas + rrset.signatures:
            size += 48 + len(part)
    return size


def delegation_size(delegation: Delegation) -> int:
    size = 760 + 2 * len(delegation.referral.zone) + findings_size(delegation.findings)
    for server in delegation.referral.servers:
        size += 170 + len(server.name) + 96 * len(server.glue)
    return size + (answer_size(delegation.ds) if delegation.ds else 0)


def findings_size(findings: tuple[Finding, ...]) -> int:
    return sum(300 + len(found.zone) + len(found.message) for found in findings) if findings else 0
