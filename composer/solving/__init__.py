"""What a user's problem meets: `minimize`, `Optimizer`, objectives and constraints."""
