"""A pinhole camera from its definition, to hold the free camera against."""

import numpy as np


class Pinhole:
    """Lengths are in the units of x, from the eye, with the heights exaggerated."""

    def __init__(self, eye, look_at, fov, size, roll=0, exaggeration=1, sky=(0, 0, 1)):
        self.eye, self.gains, self.size = np.array(eye), np.array([1, 1, exaggeration]), size
        ahead = self.drawn(np.array(look_at))
        self.ahead = ahead / np.linalg.norm(ahead)
        right = np.cross(self.ahead, sky)
        right = right / np.linalg.norm(right) if right.any() else np.array([1, 0, 0])
        up, bank = np.cross(right, self.ahead), np.radians(roll)
        self.right = right * np.cos(bank) - up * np.sin(bank)
        self.up = up * np.cos(bank) + right * np.sin(bank)
        self.focal = size[1] / 2 / np.tan(np.radians(fov) / 2)

    def drawn(self, points):
        return (points - self.eye) * self.gains

    def pixels(self, points):
        """Columns and rows, in which the first pixel's middle is 0."""
        drawn = self.drawn(points)
        seen = np.stack([drawn @ self.right, -drawn @ self.up], axis=-1)
        return self.focal * seen / (drawn @ self.ahead)[..., None] + (np.array(self.size) - 1) / 2

    def rays(self, columns, rows):
        """In the data's units."""
        x, y = columns - (self.size[0] - 1) / 2, rows - (self.size[1] - 1) / 2
        drawn = self.focal * self.ahead + np.outer(x, self.right) - np.outer(y, self.up)
        return drawn / np.linalg.norm(drawn, axis=1, keepdims=True) / self.gains

    def pixel_heights(self, points):
        """The height in the data's units that is one pixel, at each point's distance."""
        return np.linalg.norm(self.drawn(points), axis=-1) / self.focal / self.gains[2]
