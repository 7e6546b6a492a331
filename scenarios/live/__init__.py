"""The live lab: its event log, its daily plan and its forecast."""
