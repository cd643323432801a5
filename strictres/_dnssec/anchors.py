"""Where chains of trust start, and where validation is switched off."""

from collections.abc import Iterable, Sequence

from .._protocol.codes import DS
from .._protocol.names import Name, closest
from .._protocol.records import RRset
from .crypto import ALGORITHMS, SHA1_ALGORITHMS
from .keys import make_ds, supported


class Anchors:
    def __init__(
        self, records: Sequence[RRset], *, private_zones: Iterable[Name], insecure_zones: Iterable[Name], sha1: bool
    ) -> None:
        """A private zone is insecure unless it has an anchor; a negative anchor wins even then (RFC 7646)."""
        self.algorithms = ALGORITHMS if sha1 else ALGORITHMS - SHA1_ALGORITHMS
        self._ds: dict[Name, list[bytes]] = {zone: [] for zone in private_zones}
        for rrset in records:
            ds_set = rrset.rdatas if rrset.type == DS else [make_ds(rrset.name, key) for key in rrset.rdatas]
            if usable := supported(ds_set, self.algorithms):
                self._ds.setdefault(rrset.name, []).extend(usable)
        # These anchors are ignored, so a chain from above still counts. Whoever gave them should be told.
        self.unusable = sorted({rrset.name for rrset in records if not self._ds.get(rrset.name)})
        self._ds.update({zone: [] for zone in insecure_zones})

    def above(self, name: Name) -> Name | None:
        """The zone of the closest anchor, or None where the name is not validated."""
        zone = closest(name, self._ds)
        return zone if zone and self._ds[zone] else None

    def ds_set(self, zone: Name) -> list[bytes]:
        return self._ds.get(zone, [])
