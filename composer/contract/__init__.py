"""The contract: the guarantees of docs/solving.md, tested on any recipe or operator."""
