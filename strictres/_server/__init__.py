"""Answer stub clients.

service     start-up, signals and shutdown of one process;  workers  several of them
udp, tcp    the listeners
responder   one query: local, cached, resolved, stale or refused
requests    reading a query;  replies  writing its reply;  rendered  keeping that reply as bytes
"""
