"""Where chains of trust start, and where validation is switched off."""

from collections.abc import Iterable, Sequence

from .._protocol.codes import DS
from .._protocol.names import Name, closest
from .._protocol.records import RRset
from .keys import make_ds, supported


class Anchors:
    def __init__(self, records: Sequence[RRset], private_zones: Iterable[Name], insecure_zones: Iterable[Name]) -> None:
        """A private zone is insecure unless it has an anchor; a negative anchor wins even then (RFC 7646)."""
        self._ds: dict[Name, list[bytes]] = {zone: [] for zone in private_zones}
        for rrset in records:
            ds_set = rrset.rdatas if rrset.type == DS else [make_ds(rrset.name, key) for key in rrset.rdatas]
            self._ds.setdefault(rrset.name, []).extend(supported(ds_set))
        # These zones count as unsigned (RFC 4035 section 5.2), which whoever gave the anchor should be told.
        self.unusable = sorted({rrset.name for rrset in records if not self._ds[rrset.name]})
        self._ds.update({zone: [] for zone in insecure_zones})

    def above(self, name: Name) -> Name | None:
        """The zone of the closest anchor, or None where the name is not validated."""
        zone = closest(name, self._ds)
        return zone if zone and self._ds[zone] else None

    def ds_set(self, zone: Name) -> list[bytes]:
        return self._ds.get(zone, [])
