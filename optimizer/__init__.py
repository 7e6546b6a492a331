"""Plant, task, snapshot and schedule types, the validator, and every scheduling method."""
