"""What is drawn: lattices of heights, one or nested, and the pieces of a point set."""
