"""What survives a restart. docs/state.md has the formats."""
