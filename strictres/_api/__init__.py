"""The library, which `strictres` exports.

resolver     `resolve`, `addresses`, `Resolver` and `BlockingResolver`; `results` has what they return
hosts        both families of addresses at once, and getaddrinfo and getnameinfo
nameserver   the adapter for dnspython; `aiohttp` has the one for aiohttp
audits       `why`, `check` and `check_zone`
blocking     the trio run of a function that blocks
background   the thread that runs the engine for callers outside trio
"""
