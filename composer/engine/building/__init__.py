"""From a recipe to a program: the executor's table and the plan of a run's memory."""
