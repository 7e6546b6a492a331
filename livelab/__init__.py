"""The real lab: its event log, today's plan, and forecasts.

`lab` is the way in. `store` keeps the events, `ledger` replays them through the `rules` into a `state`, and
`views` and `exports` show it. `planning` makes the day's plan, and `forecast` simulates what follows.
"""
