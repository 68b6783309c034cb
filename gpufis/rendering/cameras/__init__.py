"""The cameras: orbit and pinhole, the window of the region that they show, and framing."""
