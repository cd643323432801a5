"""A block list of a million names: what it costs a running server to load, and how long a client waits meanwhile."""

import random
import time
from pathlib import Path

from scripts.benchmarks.common import LOAD_CORE, RESOLVER_CORE, Figures, Plan, new_lab
from tests.support.lab import STRICTRES, Process

NAMES = 1_000_000
FORMS = {
    "a hosts file": "0.0.0.0 {}\n",
    "Adblock rules": "||{}^\n",
    "Unbound's syntax": 'local-zone: "{}" always_null\n',
    "RPZ": "{} CNAME .\n",
}


def cpu_and_peak(server: Process) -> tuple[float, float]:
    """In seconds and MiB."""
    peak = Path(f"/proc/{server.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
    return server.cpu_seconds(), int(peak) / 1024


def block_list(figures: Figures, plan: Plan) -> None:
    rng = random.Random(0)
    names = [f"ads-{rng.getrandbits(32):x}.tracker{n}.example" for n in range(NAMES)]
    for form, line in FORMS.items():
        for _ in range(plan.runs):
            with new_lab() as lab:
                path, control = lab.write("list", "ads.example\n"), ("--control", "dns.sock")
                server = lab.serve("--demo", "--block-list", path, *control, core=RESOLVER_CORE)
                lab.ask("www.bar.test")
                path.write_text("".join(map(line.format, names)))
                before, waits = cpu_and_peak(server), []
                reload = lab.start(*STRICTRES, "control", *control, "reload", core=LOAD_CORE)
                while reload.poll() is None:
                    asked = time.monotonic()
                    lab.ask("www.bar.test")
                    waits.append((time.monotonic() - asked) * 1000)
                    time.sleep(0.005)
                after = cpu_and_peak(server)
                assert reload.returncode == 0 and not lab.ask(names[-1]).answer and lab.ask(names[-1]).options
            figures[f"block list as {form}, CPU, s"]["strictres"].append(after[0] - before[0])
            figures[f"block list as {form}, more memory at the peak, MiB"]["strictres"].append(after[1] - before[1])
            figures["wait during a reload, mean, ms"]["strictres"].append(sum(waits) / len(waits))
            figures["longest wait during a reload, ms, worst run"]["strictres"].append(max(waits))
