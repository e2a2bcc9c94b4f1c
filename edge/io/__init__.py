"""Records and reports: what the firmware writes down."""
