"""Turning a recipe's text into a validated `Recipe`."""
