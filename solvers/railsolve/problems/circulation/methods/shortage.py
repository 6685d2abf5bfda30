"""Say where and when stock runs out, by lending the model as few units as it needs."""

from railsolve import Run
from railsolve.units import format_clock

from ..instance import Instance
from ..model.composition import composition_flow, one_composition_per_trip
from ..model.extensions import extensions
from ..model.formulation import Formulation
from ..model.inventory import depot_capacity, morning_stock, overnight, running_stock, yard_events
from ..parameters import CirculationParameters
from .solver import CirculationModel

SHOWN = 3
MAX_LOAN = 500
UNEXPLAINED = "no plan exists, and the time limit came before the cause was found"
Loans = list[tuple[float, str, object]]
"""The time, text and variable of each loan. In the text, NUL stands for the amount."""


def explain(instance: Instance, params: CirculationParameters, run: Run) -> str:
    """For an infeasible instance, a message that says which units are lacking, where and when.

    It is empty if none are, so that an extension is the cause.
    """
    loans: Loans = []
    try:
        model = CirculationModel(instance, params, run, lambda form: _with_loans(form, loans))
    except TimeoutError:
        return UNEXPLAINED
    highs, answer = model.highs, model.search.solve(gap=0.2)
    if answer.status == "infeasible":
        return (
            "more units would not help: the shunting rules, lengths and fixed trips allow no plan"
            + (f" with through_units={params.through_units}" if params.through_units else "")
            + (" within the platforms for flexible turning" if params.flexible_turning else "")
            + (", or the morning stock exceeds the fleet" if params.morning == "fixed" else "")
        )
    if answer.values is None:
        return UNEXPLAINED
    values = (model.search.tightened(answer) or answer).values
    assert values is not None
    amounts = values[highs.columns(loan for _, _, loan in loans)].round().astype(int)
    found = sorted((time, text, n) for (time, text, _), n in zip(loans, amounts, strict=True) if n)
    if not found:
        return ""
    places = "; ".join(text.replace("\0", str(count)) for _, text, count in found[:SHOWN])
    more = (
        f"; and {sum(n for _, _, n in found[SHOWN:])} more units later"
        if len(found) > SHOWN
        else ""
    )
    return (
        f"stock runs out: {places}{more}. Add units or repositioning trips, "
        "or relax cancellation, morning or evening"
    )


def _with_loans(form: Formulation, loans: Loans) -> None:
    """The Composition Model with loans as its only cost."""
    instance, params = form.instance, form.params
    one_composition_per_trip(form)
    composition_flow(form)
    extensions(form)
    morning_stock(form)
    depot_capacity(form, yard_events(form))
    form.objective = []

    def loan(time: float, text: str, cost: float) -> tuple[float, object]:
        units = form.variable("loan", len(loans), upper=MAX_LOAN, integer=True)
        form.objective.append((cost, units))
        loans.append((time, text, units))
        return 1, units

    last = max(trip.arrival for trip in instance.trips.values()) + 1
    for (station, name), events in yard_events(form).items():
        for event in events:
            if event.leaving:
                trip = instance.connections[event.connection].departing[0]
                text = f"{station} lacks \0 {name} at {format_clock(event.time)} for trip {trip}"
                # A later loan is cheaper, so that it falls where the units are missed.
                event.change.append(loan(event.time, text, 2 - 0.5 * event.time / last))
        # An empty arrival after each event, so that a loan cannot cover an earlier coupling.
        apart = [each for e in events for each in (e, e._replace(leaving=False, change=[]))]
        stock = running_stock(form, (station, name), apart)
        if params.evening in ("fixed", "cyclic"):
            spare = form.variable("spare", (station, name))
            stock += [
                loan(last, f"{station} lacks \0 {name} at the end of the day", 1),
                (-1, spare),
            ]
            if params.evening == "fixed":
                form.equal(
                    "evening",
                    spare.index(),
                    stock,
                    (instance.evening or {}).get((station, name), 0),
                )
            else:
                form.equal("evening", spare.index(), [*stock, (-1, form.morning[station, name])])
                text = f"{station} lacks \0 {name} that the day before has not yet brought back"
                overnight(form, (station, name), events, [loan(0, text, 3)])
