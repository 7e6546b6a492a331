"""The lab's database: its events, their index, and checkpoints of the state."""
