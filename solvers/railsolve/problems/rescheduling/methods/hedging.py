"""Plan for a blockage that may outlast its announced end."""

from dataclasses import replace

from ..instance import Update
from ..model.window import Window
from ..parameters import ReschedulingParameters
from .step import Outlook


def outlooks(window: Window, params: ReschedulingParameters) -> list[Outlook]:
    """The window with the present blockages ending later and later.

    Each end is outlasted with the chance `hedge_overrun`, which shows only when it has come.
    """
    disruption, found = window.day.disruption, []
    lasting = [each for each in disruption.blockages if each.until > window.now]
    if not lasting:
        return []
    first_end = min(each.until for each in lasting)
    for number in range(1, params.hedge_ends):
        overrun = number * params.hedge_step
        if (diverges := first_end + overrun - params.hedge_step) > window.end:
            break
        blockages = tuple(
            replace(each, updates=(*each.updates, Update(each.until, each.until + overrun)))
            if each in lasting
            else each
            for each in disruption.blockages
        )
        day = window.day.under(replace(disruption, blockages=blockages))
        longer = replace(window, day=day, previous={**day.plan, **window.previous})
        found.append(Outlook(longer, params.hedge_overrun**number, diverges))
    # The last outlook stands for all longer ones.
    ends = [replace(each, chance=each.chance * (1 - params.hedge_overrun)) for each in found[:-1]]
    return ends + found[-1:]
