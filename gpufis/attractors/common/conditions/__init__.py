"""The conditions that maps must meet: contraction, and a valid connection graph."""
