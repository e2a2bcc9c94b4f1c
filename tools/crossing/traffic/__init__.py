"""Is it worth installing? A signalised crossing in SUMO, under three kinds of demand."""
