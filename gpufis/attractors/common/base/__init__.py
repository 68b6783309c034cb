"""The base classes from which every kind of attractor derives."""
