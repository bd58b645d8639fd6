"""What an operator's author reads: the state, the parameter types and the maths."""
