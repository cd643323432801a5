import os
import random
import subprocess
import tracemalloc
from pathlib import Path

import pytest

from strictres._audit import spool
from tests.support import planted
from tests.support.commands import GUARDED
from tests.support.lab import wait_for


def audit(cli, text, *flags):
    Path("zone").write_text(text)
    return cli("check-zone", "zone", "--json", *flags)


def found(ran):
    return planted.summary(ran.out)[1]


def test_exactly_the_planted_defects_are_found(cli):
    ran = audit(cli, "".join(planted.zone_lines(500, copies=2)))
    assert (ran.status, ran.json["origin"], ran.json["delegations"], found(ran)) == (
        1,
        "test.",
        500,
        planted.expected(2),
    )


def test_order_and_repeats_do_not_matter_even_when_the_spool_is_split(cli, monkeypatch):
    head, *rest = planted.zone_lines(500)
    lines = "".join(rest).splitlines() * 2
    random.Random(1).shuffle(lines)
    sorted_result = audit(cli, head + "".join(rest)).json
    monkeypatch.setattr(spool, "_LARGEST_FILE", 600)
    assert audit(cli, head + "\n".join(lines)).json == sorted_result


def test_the_ring_is_named_and_sizes_are_exact(cli):
    messages = {f["zone"]: f["message"] for f in audit(cli, "".join(planted.zone_lines(50))).json["findings"]}
    assert "(tail0.test. -> da0.test. -> db0.test. -> dc0.test. -> da0.test.)" in messages["tail0.test."]
    assert f"takes {12 + 15 + 9 * (17 + 16 + 28)} bytes" in messages["big0.test."]
    assert "over 1232" in messages["huge0.test."]


def test_a_very_long_ring_is_handled(cli):
    ran = audit(cli, planted.HEAD + "".join(f"z{n} NS ns.z{(n + 1) % 3000}\n" for n in range(3000)))
    assert [finding["code"] for finding in ran.json["findings"]] == ["delegation-cycle"] * 3000


def test_ns_records_outside_the_zone_or_below_a_cut_are_no_delegations(cli):
    ran = audit(cli, planted.HEAD + "a NS ns.example.\nx.y.a NS ns.x.y.a\nxtest. NS ns.xtest.\n")
    assert (ran.status, ran.json["delegations"], ran.json["ignored"], found(ran)) == (0, 1, 2, [])


def test_saved_dig_axfr_output(cli):
    soa = "test.\t3600\tIN\tSOA\ta. b. 1 1 1 1 1\n"
    banner = "\n; <<>> DiG <<>> AXFR test\n;; global options: +cmd\n"
    text = f"{banner}{soa}a.test.\t60\tIN\tNS\tns.a.test.\n{soa};; XFR size: 3 records\n"
    assert found(audit(cli, text)) == [("a.test.", "missing-glue")]


def test_the_origin_can_be_given(cli):
    assert found(audit(cli, "a NS ns.a\n", "--origin", "Test")) == [("a.test.", "missing-glue")]


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("a.test. NS ns.a.test.\n", [], "--origin"),
        (planted.HEAD, ["--origin", "example"], "SOA record of zone is for test."),
        (planted.HEAD + "a NS b c\n", [], "line 6: an NS record holds one name"),
        (planted.HEAD + "a NS\n", [], "line 6: an NS record holds one name"),
        (planted.HEAD + "a A 192.0.2\n", [], "line 6: "),
        ("; Transfer failed.\n", [], "zone holds no records"),
        ("; <<>> DiG <<>> test AXFR\n" + planted.HEAD, [], "line 6: the zone transfer was cut short"),
    ],
)
def test_bad_input(cli, text, flags, words):
    ran = audit(cli, text, *flags)
    assert (ran.status, words in ran.err) == (2, True), ran.err


def test_the_terminal_shows_counts_and_the_first_few(cli):
    audit(cli, "".join(planted.zone_lines(200, copies=2)))
    out = cli("check-zone", "zone").out
    assert "delegation-cycle (no-glue), RFC 9471 section 2.3: 8" in out
    assert "and 5 more; --json has them all" in out


def test_memory_does_not_grow_with_the_number_of_delegations(cli, monkeypatch):
    monkeypatch.setattr(spool, "_BUFFERED", 1000)
    peaks = []
    for count in (100, 3000, 30000):
        Path("zone").write_text(planted.HEAD + "".join(f"d{n} NS ns.example.\n" for n in range(count)))
        tracemalloc.start()
        assert cli("check-zone", "zone").status == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 27000 * 8  # less than a pointer for each


def test_what_bind_loads_is_read_and_the_parents_own_hosts_are_no_fault(cli):
    odd = 'd DOA 0 1 2 "" aGk=\nt TXT "a\\\nb ; ("\nother. SOA a b 1 1 1 1 1\n*.dev A 192.0.2.1\n'
    ran = audit(cli, planted.HEAD + odd + "sub NS ns.dc1\nns.dc1 A 192.0.2.1\n")
    assert [(finding["code"], finding["severity"]) for finding in ran.json["findings"]] == [("orphan-glue", "info")]


def test_sigterm_leaves_no_temporary_files(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([*GUARDED, "check-zone", "-"], stdin=subprocess.PIPE, env=environment) as process:
        wait_for(lambda: list(tmp_path.glob("strictres-*")), "the temporary folder")
        process.terminate()
        assert (process.wait(20), list(tmp_path.iterdir())) == (143, [])
