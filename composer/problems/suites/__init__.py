"""The CEC and BBOB suites, whose functions are pipelines of a few compiled kernels.

The code of the kernels, maps and terms, local names included, is hashed into the key of users'
stored runs. So are the names and fields of `Block` and `Flat`, and the order of a pipeline's steps.
"""
