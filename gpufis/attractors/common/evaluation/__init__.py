"""The interface through which maps are evaluated, and its generic implementation."""
