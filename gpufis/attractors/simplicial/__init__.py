"""Functions from R^n to R^m on a mesh of simplices."""
