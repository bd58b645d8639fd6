"""Reading what the user gives: variables, constraints and the objective's values."""
