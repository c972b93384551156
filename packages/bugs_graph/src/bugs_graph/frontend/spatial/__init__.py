"""The GeoBUGS models: autoregressions on maps, Gaussian fields at points, and kriging."""
