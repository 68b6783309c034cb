"""General iterated function systems."""
