"""The orbit, the pinhole, the window that they show, and how a film fixes their framing."""
