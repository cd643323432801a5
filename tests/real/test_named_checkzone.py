"""`check-zone` beside BIND's named-checkzone: each rejects what the other does, but for the differences listed here."""

import dns.version

from tests.support.zone_files import APEX_NS, DS, HEALTHY, ORIGIN, SOA, plus

BOTH_REJECT = [
    HEALTHY.replace(SOA, ""),
    HEALTHY.replace(APEX_NS, ""),
    HEALTHY.replace("@ SOA", "firm.test SOA"),
    plus("@ SOA ns hostmaster 8 4h 1h 2w 5m"),
    plus("x SOA ns hostmaster 7 4h 1h 2w 5m"),
    plus("www TXT x"),
    plus("smtp CNAME www"),
    plus("lab CNAME a.example."),
    plus("www CNAME smtp"),
    plus("@ CNAME a.example."),
    plus(f"www {DS}"),
    plus('x CNAME "a.example."'),
    plus("x DNAME a.example.", "x DNAME b.example."),
    plus("x DNAME a.example.", "@ NS ns.x"),
    plus("@ NS www"),
    plus("@ NS ns2"),
    plus("@ NS ns.firm.test"),
    plus("@ NS ns2.example.net"),
    plus("@ NS 192.0.2.53"),
    plus("*.x NS ns.example."),
    plus(f"@ {DS}"),
    plus(f"lab {DS[:-2]}"),
    plus("x A 192.0.2.256"),
    plus("x AAAA 192.0.2.1"),
    plus("x MX smtp"),
    plus("x MX 65536 smtp"),
    plus("_x._tcp SRV 1 smtp"),
    plus("x TXT"),
    plus(f'x TXT "{"a" * 256}"'),
    plus('x TXT "open'),
    plus('x CAA issue "ca.example"'),
    plus("x TLSA 3 1 1 zz"),
    plus("x OPENPGPKEY AAEC*AwQF"),
    plus("x LOC 1 2 3 N 4 5 6 E 99999999999m"),
    plus(r"x\999 A 192.0.2.1"),
    plus("x HTTPS 1 . port=x"),
    plus("x RRSIG A 13 3 60 soon later 1 firm.test. AAAA"),
    plus("x TYPE999 abc"),
    plus(r"x OPT \# 0"),
    plus("x CH TXT a"),
    plus("x IN IN A 192.0.2.1"),
    plus("x 60 60 A 192.0.2.1"),
    plus("x 4294967296 A 192.0.2.1"),
    plus("$TTL 1h30"),
]
BOTH_WARN = [
    plus("@ MX 20 www"),
    plus("_x._tcp SRV 0 0 1 www"),
    plus("x DNAME a.example.", "@ MX 20 mx.x"),
    plus("ftp. A 192.0.2.1"),
    plus("x 2147483648 A 192.0.2.1"),
    plus("my_pc A 192.0.2.1"),
]
BOTH_PASS = [
    plus("x KEY 256 3 15 " + "A" * 43 + "="),
    HEALTHY,
    plus(SOA.upper().strip(), "www CNAME firm.test."),
    plus("x MX 0 .", "_x._tcp SRV 0 0 0 .", "@ MX 20 mx.example."),
    plus("*.pool A 192.0.2.1", "@ MX 20 a.pool", "@ NS b.pool"),
    plus("x CNAME app.eu", "y CNAME x", "z CNAME a.lab", "*.w CNAME @"),
    plus("x DNAME a.example.", "x TXT beside", "y CNAME a.x"),
    plus("www NSEC x CNAME RRSIG NSEC", "www RRSIG CNAME 13 3 60 20300101000000 20200101000000 1 firm.test. AAAA"),
    plus(f"lab {DS}", "sub NS ns.sub", "ns.sub A 192.0.2.1", "two NS app.eu"),
    plus('x HTTPS 1 . alpn="h2,h3" port=443', 'x CAA 0 issue "ca.example; a=b"', 'x TXT ( "a;" ', ' "b" ) ; c'),
    plus(r"x TYPE999 \# 1 00", r"x MX \# 3 000000", "x MINFO a b", "x LOC 52 22 N 4 53 E 0m"),
    plus("$GENERATE 1-3 h$ A 192.0.2.$", '$GENERATE 1-3 m$ MX "10 h$"', "$ORIGIN eu.firm.test.", "x CNAME app"),
    plus("gc._msdcs A 192.0.2.1", "_dmarc TXT x", "x IN 60 A 192.0.2.1", "y 1w2d IN A 192.0.2.1"),
]
# BIND loads these, but mail, a service or a name does not work, or other servers refuse the file.
ONLY_WE_REJECT = [
    plus("@ MX 20 mx2"),
    plus("@ MX 20 192.0.2.25"),
    plus("@ MX 20 mx.example.net"),
    plus("_x._tcp SRV 0 0 1 sip"),
    plus("x CNAME cdn.example.net"),
    plus("x DNAME a.example.", "a.x A 192.0.2.1"),
    plus("sub NS ns.sub"),
    *[plus("x TLSA 3 1 1 00")] * (dns.version.version >= "2.9"),  # older versions do not check the length
]
ONLY_BIND_REJECTS = [
    plus('x NAPTR 1 1 "u" "E2U+sip" "!unfinished" .'),  # dnspython does not read the expression
    plus("x NSEC3 1 0 0 - " + "a" * 32),  # the owner is no hash
    plus(f"@ C{DS}"),  # it matches no key
    plus("x MINFO a"),  # dnspython does not know the type
    "x A 192.0.2.1\n" + HEALTHY,  # a record with no TTL, before $TTL and the SOA
]
ONLY_BIND_WARNS = [
    plus("x 60 A 192.0.2.1", "x 70 A 192.0.2.2"),
    plus('x SPF "v=spf1 -all"'),
    plus("x MX 1 a_b.example."),
]
# BIND's verdict and ours.
TABLE = {
    ("rejects", "rejects"): BOTH_REJECT,
    ("warns", "warns"): BOTH_WARN,
    ("passes", "passes"): BOTH_PASS,
    ("loads", "rejects"): ONLY_WE_REJECT,
    ("rejects", "passes"): ONLY_BIND_REJECTS,
    ("warns", "passes"): ONLY_BIND_WARNS,
}


def test_the_verdicts_are_those_of_named_checkzone(lab, cli):
    wrong = []
    for (of_bind, of_ours), files in TABLE.items():
        for text in files:
            path = lab.write("zone", text)
            bind = lab.run("named-checkzone", "-i", "local", ORIGIN, path, check=False)
            has_warned = len(bind.stdout.splitlines()) > 2  # "loaded serial" and "OK"
            theirs = {"rejects"} if bind.returncode else {"loads", "warns" if has_warned else "passes"}
            ran = cli("check-zone", "--origin", ORIGIN, "--json", path)
            ours = "rejects" if ran.status in (1, 2) else "warns" if ran.json["findings"] else "passes"
            if of_bind not in theirs or ours != of_ours:
                wrong.append((text.removeprefix(HEALTHY), bind.stdout, ran.out + ran.err))
    assert wrong == []
