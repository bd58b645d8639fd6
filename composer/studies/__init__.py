"""Studies, which compare many runs: study file -> `Study` -> batches on workers -> store."""
