"""The kind "custom": a user's own maps, and the checks on their mathematics."""
