"""The CEC and BBOB suites, whose functions are pipelines of a few compiled kernels."""
