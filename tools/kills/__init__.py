"""SIGKILL at seeded moments of the real `edge run`, and what that costs."""
