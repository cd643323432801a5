"""Start NSD, Knot DNS or BIND in a lab. `zones` maps each origin to the path of its file."""

from tests.support.lab import wait_for

SOA = "$TTL 3600\n@ SOA a.root. hostmaster.root. 1 3600 600 86400 300\n"


def _ready(lab, process, addresses, zones):
    """Zones are loaded, and addresses opened, in no fixed order. Of a benchmark's many zones, the last must do."""
    last = list(zones)[-20:]
    probes = [(zone, addresses[-1]) for zone in last] + [(last[-1], address) for address in addresses[:-1]]
    wait_for(lambda: all(lab.serves(*probe) for probe in probes), lambda: process.log[-2000:], 60)
    return process


def nsd(lab, addresses, zones, core=None):
    lab.add_addresses(*addresses)
    settings = [f"ip-address: {address}" for address in addresses]
    settings += [f'{key}: ""' for key in ("username", "database", "pidfile", "xfrdfile", "zonelistfile")]
    settings += ["rrl-ratelimit: 0", f'xfrdir: "{lab.folder}"']
    sections = ["server:", *settings, "remote-control:", "control-enable: no"]
    sections += [f'zone:\nname: "{origin}"\nzonefile: "{path}"' for origin, path in zones.items()]
    process = lab.start("nsd", "-d", "-c", lab.write("nsd.conf", "\n".join(sections) + "\n"), core=core)
    return _ready(lab, process, addresses, zones)


def knot(lab, addresses, zones, policy=None):
    """With a policy, Knot signs the zones itself."""
    lab.add_addresses(*addresses)
    home = lab.write("knot", "").with_suffix(".d")
    home.mkdir()
    text = f"""
server:
  rundir: {home}
  listen: [{", ".join(addresses)}]
  udp-workers: 1
  tcp-workers: 1
  background-workers: 1
database:
  storage: {home}
log:
  - target: stderr
    any: info
"""
    if policy:
        text += "policy:\n  - id: sign\n" + "".join(f"    {key}: {value}\n" for key, value in policy.items())
    text += "zone:\n"
    for origin, path in zones.items():
        text += f'  - domain: "{origin}"\n    file: {path}\n'
        text += "    dnssec-signing: on\n    dnssec-policy: sign\n" if policy else ""
    return _ready(lab, lab.start("knotd", "-c", lab.write("knot.conf", text)), addresses, zones)


def bind(lab, addresses, zones):
    lab.add_addresses(*addresses)
    ipv4, ipv6 = ("".join(f"{a}; " for a in addresses if (":" in a) == six) or "none;" for six in (False, True))
    text = f"""options {{
        directory "{lab.folder}"; pid-file none; session-keyfile none; listen-on {{ {ipv4} }};
        listen-on-v6 {{ {ipv6} }};
        recursion no; dnssec-validation no; notify no; check-names primary ignore; check-integrity no;
    }};
    controls {{ }};
    """
    text += "".join(f'zone "{origin}" {{ type primary; file "{path}"; }};\n' for origin, path in zones.items())
    return _ready(lab, lab.start("named", "-g", "-n", "1", "-c", lab.write("named.conf", text)), addresses, zones)


AUTHORITIES = {"nsd": nsd, "knot": knot, "bind": bind}
