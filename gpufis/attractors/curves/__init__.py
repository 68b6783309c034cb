"""Functions of one variable, and the surfaces that they sweep."""
