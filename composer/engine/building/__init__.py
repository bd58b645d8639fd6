"""Building a program from a recipe: the executor's table and the layout of a run's memory."""
