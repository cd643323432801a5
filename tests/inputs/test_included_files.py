"""`include`, other programs' files given as ours, and their ways to write a server."""

from pathlib import Path

import pytest

from strictres import InputError, Settings
from strictres._config.file import load_settings
from strictres._config.settings import ServerSettings


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Takes files by their paths in a folder whose name looks like a pattern. The first is the main one."""
    monkeypatch.chdir(tmp_path)

    def load(files, **flags):
        for name, text in files.items():
            Path("etc[1]", name).parent.mkdir(parents=True, exist_ok=True)
            Path("etc[1]", name).write_text(text)
        settings, server = load_settings(f"etc[1]/{next(iter(files))}", flags)
        return vars(settings) | vars(server)

    return load


def test_lists_are_joined_in_the_order_of_the_names(load):
    files = {
        "main.toml": 'include = ["conf.d/*.toml"]\nlocal-zone = "main"\nhosts-file = "hosts"\nworkers = 2',
        "conf.d/20.toml": 'local-zone = ["b", "MAIN."]\nworkers = 2\nhosts-file = "hosts"',
        "conf.d/10.toml": 'local-zone = ["a"]\ninclude = "../more.toml"\nlisten = "127.0.0.2"',
        "more.toml": 'local_zone = "more"\nglue = "lenient"',
        "conf.d/.hidden.toml": "junk",
        "conf.d/10.toml.dpkg-old": "junk",
        "conf.d/folder.toml/x": "junk",
    }
    given = load(files)
    assert given["local_zone"] == ("main.", "a.", "more.", "b.")
    assert given["hosts_file"] == (Path("etc[1]/hosts"), Path("etc[1]/conf.d/hosts"))
    assert (given["workers"], given["glue"], given["listen"]) == (2, "lenient", ("127.0.0.2:53",))
    assert load(files, local_zone=["flag"])["local_zone"] == ("flag.",)


def test_a_pattern_may_match_nothing_and_a_file_may_be_included_twice(load, tmp_path):
    main = f'include = ["none/*.toml", "a.toml", "b.toml", "{tmp_path.as_posix()}/etc*/a.toml"]'
    assert load({"main.toml": main, "a.toml": 'stub = "a=10.0.0.1"', "b.toml": 'include = "a.toml"'})["stub"] == (
        "a.=10.0.0.1:53",
    )


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a": 'include = "b"\nworkers = 2', "b": "workers = 3"}, "/a and .*/b give workers different values"),
        ({"a": 'include = ["b", "c"]', "b": "dnssec = true", "c": "dnssec = false"}, "/b and .*/c give dnssec"),
        ({"a": 'include = "b"', "b": 'include = "c"', "c": 'include = "./a"'}, "/c includes .*/a, which makes a loop"),
        ({"a": 'include = "*"'}, "/a includes .*/a, which makes a loop"),
        ({"a": 'include = "b"'}, "/a includes .*/b, which is not a file"),
        ({"a": 'include = "d"', "d/b": ""}, "for a folder, give a pattern"),
        ({"a": 'include = "b"', "b": "workers = 0"}, "/b: workers: expected a whole number"),
        ({"a": "include = 5"}, "/a: include: expected the path"),
        ({str(n): f'include = "{n + 1}"' for n in range(20)}, "nested more than 16 deep"),
        ({"a": 'include = "b"', "b": "server:\n  interface: 0.0.0.0\n"}, "/b is a configuration file of Unbound"),
        ({"a": "domain-needed\nserver=192.0.2.1\n"}, "file of dnsmasq, .* docs/migrating.md"),
        ({"a": '[dns]\nupstreams = ["192.0.2.1"]\n'}, "file of Pi-hole"),
        ({"a": 'access-control = ["10.0.0.0/8"]'}, "unknown key 'access-control'; use 'allow'"),
        ({"a": 'forward = "192.168.1.0/24=10.0.0.1"'}, "its reverse names are in 1.168.192.in-addr.arpa$"),
        ({"a": 'local-zone = "172.16.0.0/12"'}, "the 16 zones from 16.172.in-addr.arpa to 31.172.in-addr.arpa"),
        ({"a": 'stub = "fd00:1::/32=10.0.0.1"'}, r"in 1\.0\.0\.0\.0\.0\.d\.f\.ip6\.arpa$"),
    ],
)
def test_an_error_names_the_files_and_the_cause(load, files, message):
    with pytest.raises(InputError, match=message.replace("/", r"[/\\]")):
        load(files)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("192.0.2.1@5353", "192.0.2.1:5353"),
        ("192.0.2.1#5353", "192.0.2.1:5353"),
        ("2001:db8::1@5353", "[2001:db8::1]:5353"),
        ("fe80::1%eth0#5353", "[fe80::1%eth0]:5353"),
        ("192.0.2.1@853#dns.example", "tls://192.0.2.1:853#dns.example"),
        ("2001:db8::1@8853#dns.example", "tls://[2001:db8::1]:8853#dns.example"),
        ("tls://192.0.2.1@853#dns.example", "tls://192.0.2.1:853#dns.example"),
        ("192.0.2.1#dns.example", "tls://192.0.2.1:853#dns.example"),
    ],
)
def test_a_server_may_be_written_as_unbound_and_dnsmasq_do(written, meant):
    assert Settings(forward=f"lan={written}").forward == (f"lan.={meant}",)
    assert ServerSettings(fallback=written).fallback == (meant,)


@pytest.mark.parametrize(
    "written", ["192.0.2.1@", "192.0.2.1#", "192.0.2.1@eth0", "192.0.2.1@65536", "192.0.2.1#0", "#"]
)
def test_a_server_without_a_real_port_is_an_error(written):
    with pytest.raises(InputError):
        Settings(forward=f"lan={written}")


def test_a_listener_may_be_written_so_too_and_a_classless_zone_is_no_range():
    assert ServerSettings(listen="::1@5335").listen == ("[::1]:5335",)
    assert Settings(local_zone="0/26.2.0.192.in-addr.arpa").local_zone == ("0/26.2.0.192.in-addr.arpa.",)
