"""Order entry, matching and booking, and what corrects a trade afterwards."""
