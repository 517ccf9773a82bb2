"""Models that stand in for the simulator, and how good they are. Start reading at `emulator`."""
