"""Reading what people type and store: text files, zone files, names and types."""
