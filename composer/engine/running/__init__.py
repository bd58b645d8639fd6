"""Running a program, from its first state to its `Result`."""
