"""Live cameras. Each kind is a CameraDevice; LiveCamera keeps any of them running."""
