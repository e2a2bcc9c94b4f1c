"""For the workstation: building the bundle, and checking it under systemd and qemu."""
