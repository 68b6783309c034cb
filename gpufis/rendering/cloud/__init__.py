"""The picture of a general IFS."""
