"""The engine's steps for several objectives. A run with one compiles none of them."""
