"""Every distribution of the BUGS and JAGS languages, defined once as formulas.

Importing this also registers the operations that those formulas use, and the draws that samplers need.
"""

import bugs_math.array_operations
import bugs_math.operations  # noqa: F401 (these two register what the formulas name)
from bugs_math.distributions.distribution import Distribution
from bugs_math.distributions.functions import density_function
from bugs_math.distributions.incomplete import gammap
from bugs_math.distributions.names import (
    DISTRIBUTION_NAMES,
    DISTRIBUTIONS,
    UNSUPPORTED,
    ZERO_SUM,
    find_distribution,
)

__all__ = [
    "DISTRIBUTIONS",
    "DISTRIBUTION_NAMES",
    "UNSUPPORTED",
    "ZERO_SUM",
    "Distribution",
    "density_function",
    "find_distribution",
    "gammap",
]
