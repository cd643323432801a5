"""`strictres @SERVER`: `asking` puts the questions, each in an `exchange`, and `reply` shows what came."""
