"""The scene being edited, with its undo history, keyframes and files, independent of any window."""
