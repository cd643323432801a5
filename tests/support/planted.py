"""A parent zone of any size, with known defects."""

import json

HEAD = "$ORIGIN test.\n$TTL 3600\n@ SOA a.nic hostmaster 1 3600 600 86400 300\n@ NS a.nic\na.nic A 198.51.100.11\n"


def wide(zone, count):
    return "".join(
        f"{zone} NS n{n}.{zone}\nn{n}.{zone} A 192.0.2.{n + 1}\nn{n}.{zone} AAAA 2001:db8::{n + 1}\n"
        for n in range(count)
    )


# The records of each case, and the findings that they should give. {0} keeps copies apart.
CASES = [
    ("no{0} NS ns.no{0}\nno{0} NS ns.example.", [("no{0}", "missing-glue"), ("no{0}", "lenient-only")]),
    (
        "sa{0} NS ns.sb{0}\nsb{0} NS ns.sa{0}\nns.sa{0} A 192.0.2.1\nns.sb{0} A 192.0.2.2",
        [("sa{0}", "sibling-cycle"), ("sb{0}", "sibling-cycle")],
    ),
    (
        "ha{0} NS ns.hb{0}\nhb{0} NS ns.ha{0}\nns.ha{0} A 192.0.2.1",
        [("ha{0}", "sibling-cycle"), ("hb{0}", "sibling-cycle")],
    ),
    (
        "da{0} NS ns.db{0}\ndb{0} NS ns.dc{0}\ndc{0} NS ns.da{0}\ntail{0} NS ns.da{0}",
        [(zone + "{0}", "delegation-cycle") for zone in ("da", "db", "dc", "tail")],
    ),
    ("wa{0} NS ns.wb{0}\nwb{0} NS ns.wa{0}\nwb{0} NS ns.example.", []),
    ("ia{0} NS ns.ib{0}\nib{0} NS ns.ia{0}\nib{0} NS ns.ib{0}\nns.ib{0} AAAA 2001:db8::1", []),
    ("self{0} NS self{0}\nself{0} A 192.0.2.1\nxself{0} NS a.nic\nco.ent{0} NS ns.example.", []),
    (
        "lost{0} NS ns.gone{0}\nafter{0} NS ns.lost{0}",
        [("lost{0}", "undelegated-sibling"), ("lost{0}", "dead-delegation"), ("after{0}", "dead-delegation")],
    ),
    ("ns.left{0} A 192.0.2.1", [("ns.left{0}", "orphan-glue")]),
    ("tidy{0} NS ns.example.\nold.tidy{0} A 192.0.2.1", [("old.tidy{0}", "orphan-glue")]),
    (wide("big{0}", 9) + wide("huge{0}", 20), [("big{0}", "large-referral"), ("huge{0}", "large-referral")]),
]


def _planted(copies):
    return [records.format(copy) + "\n" for copy in range(copies) for records, _ in CASES]


def zone_lines(delegations, copies=1):
    """As in a registry: most use a few hosts in other zones, some use siblings, and one in ten has its own glue."""
    planted = _planted(copies)
    owners = {line.split()[0] for text in planted for line in text.splitlines() if " NS " in line}
    yield HEAD
    yield from planted
    for n in range(delegations - len(owners)):
        if n % 10 == 0:
            yield f"d{n} NS ns1.d{n}\nd{n} NS ns2.d{n}\nns1.d{n} A 192.0.2.1\nns2.d{n} A 192.0.2.2\n"
        else:
            home = f"d{min(n, 5000 * (n % 7)) // 10 * 10}" if n % 3 == 0 else f"host{n % 1000}.example."
            yield f"d{n} NS ns1.{home}\nd{n} NS ns2.{home}\n"


def summary(output):
    """The number of delegations and the findings, from what `check-zone --json` printed."""
    report = json.loads(output)
    return report["delegations"], sorted((finding["zone"], finding["code"]) for finding in report["findings"])


def expected(copies=1):
    return sorted(
        (f"{zone.format(copy)}.test.", code) for copy in range(copies) for _, found in CASES for zone, code in found
    )
