"""The inverse problem: finding a recurrent system for given data, and encoding it."""
