"""The one way to compile and cache kernels, and their vector types."""
