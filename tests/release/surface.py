"""The public surface of release 0.1.0 (e161ceb), as literal data.

The tests beside this file pass when something is added, and fail when something here is removed, renamed or given
another meaning. Mend the code then, not the data. The wording of messages and the queries sent are free to change.
"""

from types import NoneType

# The defaults of the settings. Each name is also a key of the file and a flag, with dashes for underscores.
SETTINGS = {
    "glue": "strict",
    "lenient_zone": (),
    "dnssec": True,
    "trust_anchor": None,
    "insecure_zone": (),
    "root_hints": None,
    "forward": (),
    "stub": (),
    "local_record": (),
    "hosts_file": None,
    "allow_upstream": (),
    "family": "any",
    "qname_minimisation": True,
    "timeout": 10.0,
    "cache_size": 64,
    "demo": False,
}
SERVER_SETTINGS = {
    "listen": ("127.0.0.1:53", "[::1]:53"),
    "allow": (),
    "workers": 1,
    "max_resolutions": 512,
    "max_client_resolutions": 256,
    "max_tcp_connections": 128,
    "tcp_idle_timeout": 10.0,
    "strip_private": False,
    "private_zone": (),
    "prefetch": True,
    "serve_stale": True,
    "log_format": "text",
    "trace_zone": (),
    "trace_failures": False,
    "metrics": None,
}

# What release 0.4.0 added to the library, with the names of the parameters.
CALLS = {
    "addresses": "name settings",
    "Resolver.addresses": "self name",
    "Resolver.getaddrinfo": "self host port family type proto flags",
    "Resolver.getnameinfo": "self sockaddr flags",
    "BlockingResolver.addresses": "self name",
    "AiohttpResolver": "settings",
    "Settings.from_file": "path",
}

# JSON objects, in the form that `assert_shape` takes.
MAYBE_TEXT, MAYBE_INT, NUMBER = str | NoneType, int | NoneType, int | float
FINDING = {"code": str, "cause": str, "severity": str, "zone": str, "server": MAYBE_TEXT, "message": str, "rfc": str}
RESOLVE = {
    "name": str,
    "type": str,
    "status": str,
    "error": MAYBE_TEXT,
    "dnssec": str,
    "answers": [{"name": str, "type": str, "ttl": int, "data": str}],
    "findings": [FINDING],
}
CHECK = {
    "zone": str,
    "parent": MAYBE_TEXT,
    "servers": [
        {"name": MAYBE_TEXT, "address": str, "ways": {"no-edns": str, "512+do": str, "1232+do": str, "tcp": str}}
    ],
    "findings": [FINDING],
}
CHECK_ZONE = {"origin": str, "delegations": int, "ignored": int, "findings": [FINDING]}
LOG_LINE = {"time": str, "level": str, "message": str}

EVENT = {"kind": str, "time": NUMBER, "depth": int}
EVENTS = {
    "lookup": {"name": str, "type": str, "purpose": str, "zone": MAYBE_TEXT},
    "cache-hit": {"name": str, "type": str, "what": str, "ttl": MAYBE_INT, "records": [str]},
    "query": {"id": int, "edns": bool}
    | dict.fromkeys(["name", "type", "zone", "server", "address", "transport", "reason"], str),
    "reply": {"id": int, "size": int, "seconds": NUMBER, "records": [str]}
    | dict.fromkeys(["rcode", "flags", "verdict", "wire"], str),
    "no-reply": {"id": int, "seconds": NUMBER, "reason": str, "detail": str},
    "referral": {
        "id": int,
        "zone": str,
        "parent": str,
        "servers": [{"name": str, "kind": str, "glue": [str]}],
        "missing": [str],
    },
    "dropped": {"id": int, "rrsets": [str], "reason": str},
    "cycle": {"ring": [str]},
    "dnssec": {"name": str, "type": str, "status": str, "basis": str, "signer": MAYBE_TEXT, "key_tag": MAYBE_INT},
    "finding": {"finding": FINDING},
}

# The causes of each code, by severity, which decides the exit status of an audit.
FINDINGS = {
    "missing-glue": {"error": "omitted absent unknown"},
    "delegation-cycle": {"error": "no-glue"},
    "sibling-cycle": {"warning": "sibling-glue"},
    "stale-glue": {"warning": "differs"},
    "lame-server": {"error": "all", "warning": "error not-authoritative malformed"},
    "unreachable-server": {"error": "all blocked no-route", "warning": "silent no-address forbidden", "info": "late"},
    "tcp-failure": {"warning": "no-reply truncated"},
    "no-edns": {"info": "rejected"},
    "broken-minimisation": {"info": "nxdomain"},
    "server-is-alias": {"warning": "cname"},
    "local-error": {"error": "socket"},
    "dnssec-bogus": {"error": "expired not-yet-valid bad-signature key-missing signatures-missing denial-missing"},
    "limit-exceeded": {"error": "queries aliases alias-loop nested-lookups failed-lookups lookups time validation"},
    "not-delegated": {"error": "no-referral"},
    "not-tested": {"info": "family serves-child"},
    "parents-disagree": {"warning": "referral"},
    "ns-mismatch": {"warning": "child"},
    "undelegated-sibling": {"warning": "no-domain"},
    "orphan-glue": {"info": "no-domain unused"},
    "large-referral": {"warning": "over-1232", "info": "over-512"},
}


def assert_shape(value, shape, where="value"):
    """A shape is a type, a list of one shape, or a dict of shapes. Further keys are welcome.

    Where `value` is not a dict, the keys are its attributes.
    """
    if isinstance(shape, dict):
        for key, inner in shape.items():
            assert_shape(value[key] if isinstance(value, dict) else getattr(value, key), inner, f"{where}.{key}")
    elif isinstance(shape, list):
        assert isinstance(value, list | tuple), f"{where} is {value!r}, not a sequence"
        for item in value:
            assert_shape(item, shape[0], f"{where}[]")
    else:
        assert isinstance(value, shape), f"{where} is {value!r}, not {shape}"
