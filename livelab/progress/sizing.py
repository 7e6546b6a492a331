"""How many samples an order has, if only step logs tell of it and they name no samples.

It has the fewest that explain its rows, since a later file can add samples but not take any away.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from labmodel.plant import Plant
from labmodel.recipe import Recipe
from livelab.progress.passes import Pass, steps_on
from livelab.progress.reports import Matcher, Subject

_UNLIKELY = 0.001  # Repeats with a smaller chance than this are taken for further samples.


class Sizing:
    """`passes` are all that are known of each task in a step log."""

    def __init__(self, plant: Plant, matcher: Matcher, passes: Mapping[str, Sequence[Pass]]) -> None:
        self._plant, self._matcher, self._passes = plant, matcher, passes

    def grow(self, subject: Subject, each: Pass, excess: int, ended: int) -> int:
        """Of the pass's `excess` over the order's size, makes new samples of those that are no repeats.

        Only so many samples as had `ended` the step before can be repeats. Returns how many are new.
        """
        rows = each.rows or [row for other in self._passes[subject.task.name] for row in other.rows]
        if not (subject.from_steps and rows) or subject.sample_ids:
            return 0
        new, size = max(0, excess - ended), subject.size_at(each.time)
        if each.step == subject.task.step == subject.task.stage:
            shown = self._shown_elsewhere(subject, each.unit) - size
            plausible = _may_be_repeats(self._recipe(subject, each.step, each.unit), excess, ended)
            new = max(new, min(excess, shown)) if plausible else excess
        if new:
            self._matcher.enlarge(subject, new, [], rows[0])
        return new

    def _shown_elsewhere(self, subject: Subject, unit: str) -> int:
        """The samples that the order's other units and tests show. Those that repeat none count first."""
        firm, loose = 0, 0
        for test in [
            subject,
            *(t for t in self._matcher.of_order(subject.task.order or "") if t is not subject),
        ]:
            totals = Counter[str]()
            for each in self._passes.get(test.task.name, ()):
                totals[each.unit] += each.samples - each.repeats * each.stated
            for name, total in totals.items():
                steps = steps_on(test, name) if (test, name) != (subject, unit) else []
                if any(_repeats(self._recipe(test, step, name)) for step in steps):
                    loose = max(loose, total // len(steps))
                elif steps:
                    firm = max(firm, total // len(steps))
            if test is not subject and test.task.name not in self._passes:
                firm = max(firm, test.size_at(math.inf))
        return firm or loose

    def _recipe(self, subject: Subject, step: int, unit: str) -> Recipe | None:
        option = subject.route.option(step, unit)
        return self._plant.recipe(option) if option else None


def _repeats(recipe: Recipe | None) -> bool:
    return bool(recipe and (recipe.repeat or recipe.rework))


def _may_be_repeats(recipe: Recipe | None, again: int, ended: int) -> bool:
    """Whether so many of the samples that had ended the step may well have had to do it again."""
    if not recipe or not _repeats(recipe) or again > ended:
        return False
    from scipy.special import bdtrc

    return bool(recipe.rework or bdtrc(again - 1, ended, recipe.repeat) >= _UNLIKELY)
