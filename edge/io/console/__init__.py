"""The serial console's protocol, for both of its ends. docs/console.md describes it."""
