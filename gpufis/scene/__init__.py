"""What a user asks for: its settings, its files, and what it comes to."""
