"""Workloads, and timing them."""
