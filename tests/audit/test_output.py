"""The page, in a real browser, and the graph, in Graphviz."""

import html
import json
import os
import re

import pytest
import trio
import trio.testing

from strictres._audit.output.graph import to_dot
from strictres._audit.output.page import to_html
from tests.audit.test_why import why
from tests.audit.zones import *
from tests.trace.test_rendering import laid_out

LABEL = "\\<img\\032src=x\\032onerror=alert\\(1\\)\\>\\&lt\\;\\027"
MARKUP = "</td></svg><script>document.title='owned'</script>"
GREEN = "rgb(26, 127, 55)"

# The page allows no script, so this one looks at it from outside.
_INSPECTOR = """<iframe src="page.html" width=%d></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, all = selector => [...page.querySelectorAll(selector)];
  const colour = element => frames[0].getComputedStyle(element).color;
  const spills = box => [...box.querySelectorAll("text")].some(
    text => text.getBoundingClientRect().right > box.querySelector("rect").getBoundingClientRect().right);
  document.querySelector("pre").textContent = JSON.stringify({
    tags: [...new Set(all("*").map(element => element.localName))],
    text: page.body.innerText,
    loaded: frames[0].performance.getEntriesByType("resource").length,
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth || all("svg g").some(spills),
    rows: all("tr[class]").map(row => [row.innerText, [row, ...row.cells].map(colour)]),
    marked: all("svg g.error title").map(title => title.textContent),
  });
}</script>"""


def report_on(world, *question):
    return trio.run(why, world, *question, clock=trio.testing.MockClock(autojump_threshold=0))


def hostile_report():
    servers = FOO + f"foo.test NS {LABEL}.foo.test\n" + address(f"{LABEL}.foo.test", NS3)
    world = World(servers).zone("foo.test", servers + f'{LABEL}.foo.test TXT "{MARKUP}"', *CHILDREN)
    return report_on(world.quirk(refuses, NS3), f"{LABEL}.foo.test", "TXT")


def in_a_browser(lab, report, width=1100):
    (lab.folder / "page.html").write_text(to_html(report), "utf-8")
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--no-sandbox", "--allow-file-access-from-files", f"--user-data-dir={lab.folder}/profile"]
    inspector = lab.write("html", _INSPECTOR % width)
    dom = lab.run(
        "chromium", *flags, "--dump-dom", inspector.as_uri(), env=os.environ | {"HOME": str(lab.folder)}
    ).stdout
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.S)[1]))


def test_hostile_names_and_data_stay_text_and_fit_a_phone(lab):
    seen = in_a_browser(lab, hostile_report(), width=380)
    assert not {"script", "img"} & set(seen["tags"])
    assert MARKUP in seen["text"]
    assert "<img\\032src=x" in seen["text"]
    assert (seen["loaded"], seen["overflows"]) == (0, False)


def test_the_broken_part_is_marked_and_no_bogus_row_is_green(lab):
    report = report_on(CASES["one has expired"].make())
    seen = in_a_browser(lab, report)
    assert seen["text"].index(report.verdict.state) < seen["text"].index("Servers of foo.test.")
    colours = {text.split()[1]: colours for text, colours in seen["rows"]}
    assert GREEN not in colours[NS1]
    assert colours[NS2][0] == GREEN
    assert seen["marked"] == ["foo.test., DNSSEC: bogus", f"ns1.foo.test., {NS1}: dnssec-bogus"]


@pytest.mark.parametrize("name", CASES)
def test_every_report_can_be_drawn(name):
    report = report_on(CASES[name].make(), "www.foo.test", CASES[name].type)
    assert html.escape(report.verdict.state) in to_html(report)
    assert to_dot(report).count("{") == 1


def test_the_graph_shows_a_ds_with_no_key_and_keeps_names_as_text():
    labels = laid_out(to_dot(report_on(CASES["DS of a former key"].make())))
    assert [f"DS {int.from_bytes(Signer(ZONE).ds[:2])}", "matches no key"] in labels
    report = hostile_report()
    assert [report.zones[-1].servers[-1].name, f"{NS3}: lame-server"] in laid_out(to_dot(report))
