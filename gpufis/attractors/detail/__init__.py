"""Detail for measured data: a random texture, as strong as the data is rough in each place."""
