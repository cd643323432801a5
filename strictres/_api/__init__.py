"""The library. `strictres` exports it.

resolver    for trio, asyncio and threads;  results  what they return;  background  the thread behind the last two
nameserver  for dnspython;  audits  `why`, `check` and `check_zone`
"""
