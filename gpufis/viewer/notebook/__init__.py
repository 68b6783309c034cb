"""The live picture in a notebook."""
