"""The live picture and its mouse, keyboard and slider controls, independent of any window."""
