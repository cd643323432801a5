"""What a server may put around its engine. Each is an `AnswerSource`, as the engine is, and uses only its public side.

fallback   resolves through another resolver while the network keeps this one from the root; `switch` decides when
rebinding  removes private addresses from the answers for public names

The walk knows nothing of any of them, and a server whose settings ask for none talks to the engine directly.
"""
