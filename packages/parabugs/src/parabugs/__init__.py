"""Fit BUGS and JAGS models, with each chain spread over cores."""

__version__ = "0.1.0"
__all__ = ["__version__"]
