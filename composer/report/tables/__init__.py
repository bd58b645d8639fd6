"""The tables of a report, as plain text that each format escapes."""
