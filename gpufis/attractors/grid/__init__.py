"""The maps of a rectangular grid: recurrent, with hidden variables."""
