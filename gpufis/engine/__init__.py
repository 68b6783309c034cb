"""Packed buffers, the kernel cache, and the CUDA and CPU back ends."""
