"""What a job keeps of its evaluations: extra outputs, known values, and the record."""
