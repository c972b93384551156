"""What the tests of the samplers share: an independent simulator, a harness, example models and ranks."""
