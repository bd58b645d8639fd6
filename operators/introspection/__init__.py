"""Reading Python code to hash it, find its source and send it to other processes."""
