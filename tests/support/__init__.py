"""What the tests, the benchmark and the soak script share."""
