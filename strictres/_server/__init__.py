"""Answer stub clients.

service     start-up;  worker  one process, to its last reply;  supervisor  several;  reloading  new settings
udp, tcp    the listeners;  control  the socket for `strictres control`
responder   one query: local, cached, resolved, stale or refused;  admission  the caps and the queue
requests    reading a query;  contents  what its reply says;  replies  writing that;  rendered  keeping it as bytes
"""
