"""The machine code of the state, of calls by address and of the intrinsics."""
