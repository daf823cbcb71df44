"""What a connection offer adds to a headroom: the queue, seasons, impacts, upgrades and caps."""
