"""The engine's compiled code: the executor, and the steps that it calls besides operators."""
