"""The ways to call an objective: compiled or from Python, serially or by workers."""
