"""Small neural networks: their inputs, their training and their kernels."""
