"""Every finding, by code and cause. Each message names the defect and then, after a semicolon, who must do what."""

from . import audits, dnssec, glue, limits, servers, this_host, zone_files
from .entry import Entries

CATALOGUE: Entries = {
    key: entry
    for part in (glue, servers, this_host, dnssec, limits, audits, zone_files)
    for key, entry in part.ENTRIES.items()
}
CODES = tuple(dict.fromkeys(code for code, _ in CATALOGUE))
