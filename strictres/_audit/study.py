"""What has been learned of one zone. It is filled in as replies come, so it holds up where time runs out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from .._protocol.addresses import Address
from .._protocol.findings import Finding
from .._protocol.names import Name
from .parents import Parents, ParentServer
from .survey import Survey
from .trust import Trust
from .visit import Visit


@dataclass
class Study:
    zone: Name
    above: Name | None = None  # the parent, once it is found
    parent_servers: list[ParentServer] = field(default_factory=list)
    ds_sets: dict[Address, Sequence[bytes]] = field(default_factory=dict)  # validated, by the parent's server
    survey: Survey | None = None
    trust: Trust = field(default_factory=lambda: Trust("not tested"))
    findings: list[Finding] = field(default_factory=list)
    is_proposed: bool = False

    @property
    def parents(self) -> Parents:
        return Parents(self.zone, self.parent_servers)

    @property
    def visits(self) -> list[Visit]:
        return list(self.survey.visits.values()) if self.survey else []

    @property
    def keys(self) -> list[bytes]:
        """Every key that any server publishes."""
        key_sets = filter(None, (visit.records("DNSKEY") for visit in self.visits))
        return list(dict.fromkeys(key for key_set in key_sets for key in key_set.rdatas))
