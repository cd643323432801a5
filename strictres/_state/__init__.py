"""What survives a restart. docs/formats.md has the formats.

keeper                         the door: what a worker calls
cache_file, tracker            save and restore the cache; follow the root's keys
cache_format, anchor_file      what the two kinds of file hold
rollover                       the rules of RFC 5011, with no I/O and no clock
moments                        how much time has passed since another run
folder, lines                  private files that are replaced atomically; their checksummed JSON lines
"""
