"""The scene that is being edited, with its history, its keyframes and its files. No window."""
