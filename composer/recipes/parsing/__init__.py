"""From TOML tables to steps."""
