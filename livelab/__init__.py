"""The real lab: its event log, today's plan, and forecasts."""
