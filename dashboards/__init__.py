"""Pages, charts and reports, with the workspace and the background jobs that only they use.

`server` serves `app`, which shows the `frame` around the pages in `views`. Pages and the HTML `report` are
both built from `sections` and `charts`. `workspace` finds the user's files, and `background` runs long work.
"""
