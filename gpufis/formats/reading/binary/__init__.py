"""Other binary files: arrays, pictures and instruments' own formats."""
