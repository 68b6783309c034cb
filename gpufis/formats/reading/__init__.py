"""Reading users' data, as people really save it."""
