"""The operators for several objectives: ranking steps, and what mates and selects beside them."""
