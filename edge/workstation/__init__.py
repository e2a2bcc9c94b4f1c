"""What an installer runs: the console's client, the set-up page, calibration, the doctor."""
