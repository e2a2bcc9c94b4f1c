"""The bike warner's mathematics. Axes are the camera's: x right, y down, z forward."""
