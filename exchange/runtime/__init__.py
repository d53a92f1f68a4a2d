"""The live exchange on asyncio: clock, sequencer, journal and recovery."""
