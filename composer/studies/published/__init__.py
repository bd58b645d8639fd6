"""Reading a table of published results, however it was saved or pasted, into plain entries."""
