"""Problems on bits and permutations: their functions, random instances and published files."""
