"""The inverse problem: a recurrent system for given data, and its bits."""
