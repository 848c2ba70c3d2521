"""Simulated classifiers' maps, and the training of the networks behind `Islands`."""
