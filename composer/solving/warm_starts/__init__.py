"""Runs that begin from evaluated points: known ones, or those of a run that is carried on."""
