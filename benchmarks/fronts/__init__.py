"""The problems and the peers of the benchmarks on several objectives."""
