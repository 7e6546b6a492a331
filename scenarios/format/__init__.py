"""The scenario format: tables and settings, to and from a Scenario."""
