"""The errors and warnings that a recipe can get when it is loaded."""
