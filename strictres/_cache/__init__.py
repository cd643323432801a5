"""What is remembered between questions, in cachetools stores that are bounded in bytes."""
