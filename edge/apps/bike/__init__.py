"""The bike warner. Start at app.py."""
