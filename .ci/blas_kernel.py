"""Fail unless NumPy and SciPy run on the OpenBLAS kernel that is named."""

import sys

import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_info

found = {x["architecture"].lower() for x in threadpool_info() if x["internal_api"] == "openblas"}
assert found == {sys.argv[1].lower()}, found
