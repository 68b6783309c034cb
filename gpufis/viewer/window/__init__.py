"""The glfw window, its OpenGL and its events."""
