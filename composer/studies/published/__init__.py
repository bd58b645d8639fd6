"""From a file of published results, however it was saved or pasted, to plain entries."""
