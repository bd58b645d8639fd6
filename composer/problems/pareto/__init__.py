"""The test problems with several objectives, and their true fronts."""
