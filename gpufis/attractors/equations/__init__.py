"""Maps whose vertical part is an expression tree, and the derivatives of such maps."""
