"""Which of all that the checks and the resolvers saw belongs in the report on one name."""

from collections.abc import Iterable, Sequence

from .._protocol.findings import Finding
from .conclusion import Conclusion

_ABOUT_ONE_SERVER = ("lame-server", "unreachable-server", "tcp-failure", "no-edns", "not-tested")
_HIDES_AN_ADDRESS = ("lame-server", "unreachable-server", "drops-queries", "stale-glue")
_UNSEEN_BY_CHECKS = ("nsec3-iterations", "sibling-cycle", "blocked")


def of_own_zone(zone: Conclusion) -> list[Finding]:
    """One of the parent's servers being down fails no name, while others are up."""
    parents = {server.address for server in zone.study.parent_servers}
    parents -= {visit.address for visit in zone.study.visits}
    return [found for found in zone.findings if not (found.server in parents and found.code in _ABOUT_ONE_SERVER)]


def of_server_zone(zone: Conclusion) -> list[Finding]:
    return [found for found in zone.findings if found.severity == "error" or found.code in _HIDES_AN_ADDRESS]


def of_resolvers(met: Iterable[Finding], known: Sequence[Finding], checked: Iterable[Conclusion]) -> list[Finding]:
    """What they met on their way counts where no check has looked, or where it is worse than what one saw."""
    checked_zones = {zone.view.zone for zone in checked}

    def is_news(found: Finding) -> bool:
        if found.severity != "error":
            return found.code in _UNSEEN_BY_CHECKS
        if found.zone in checked_zones:
            in_the_zone = [other for other in known if other.zone == found.zone]
            return not any(other.severity == "error" or other.code == found.code for other in in_the_zone)
        return not any(_says_the_same(other, found) for other in known)

    return list(filter(is_news, met))


def _says_the_same(known: Finding, found: Finding) -> bool:
    if found.cause == "undelegated" and known.code == "not-delegated":
        return True
    # Each zone of a cycle tells of the same one.
    return known.code == found.code and (known.zone == found.zone or found.code == "delegation-cycle")
