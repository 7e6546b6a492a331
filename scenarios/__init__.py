"""Scenarios and runs on disk, built-in cases, studies and the live lab."""
