"""Events to an MQTT broker: loop -> publisher -> outbox on the disk -> link -> broker."""
