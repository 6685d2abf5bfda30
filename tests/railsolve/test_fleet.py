"""Both forms of a fleet serve every problem that takes one."""

from dataclasses import replace

import pytest

from railsolve import InputError, find_problem, solve
from railsolve.errors import collect_notices
from railsolve.formats.fleet import read_fleet, unit_type_rows
from railsolve.formats.table import write_table
from tests.conftest import ROOT

FEED = ROOT / "templates" / "gtfs"
FORMS = {
    "fleet.csv": "type,cars,first,second,max_coupled,couples_with\ns,3,20,80,2,s\nl,4,30,120,2,\n",
    "fleet.yaml": """
types:
  - {name: s, cars: 3, seats: 100, first: 20, max_coupled: 2, couples_with: s, oriented: false}
  - {name: l, cars: 4, seats: 150, first: 30, max_coupled: 2, oriented: false}
""",
}


def written(folder, name, text=None):
    (folder / name).write_text(text or FORMS[name])
    return folder / name


def solved(name, fleet, **options):
    problem = find_problem(name)
    with collect_notices() as notices:
        instance = problem.load(FEED, problem.options(fleet=fleet, **options))
        return instance, solve(problem, instance), notices


def test_the_two_forms_say_the_same_and_a_written_table_reads_back(tmp_path):
    table, document = (read_fleet(written(tmp_path, name)).types for name in FORMS)
    assert table == document
    write_table(tmp_path / "again.csv", unit_type_rows(document.values()))
    again = read_fleet(tmp_path / "again.csv").types
    assert again == {name: replace(unit, couples_with=(name,)) for name, unit in table.items()}


@pytest.mark.parametrize("name", ["circulation", "rotation"])
def test_either_form_gives_the_same_plan(name, tmp_path):
    one, other = (solved(name, written(tmp_path, form))[1] for form in FORMS)
    assert one.verified and one.solution == other.solution


def test_a_circulation_keeps_to_what_can_be_coupled(tmp_path):
    problem = find_problem("circulation")
    free = written(tmp_path, "free.csv", "type,cars,first,second\ns,3,20,80\nl,4,30,120\n")
    instance, limited, _ = solved("circulation", written(tmp_path, "fleet.csv"), demand_factor=3)
    _, unlimited, _ = solved("circulation", free, demand_factor=3)
    assert max(task.position for duty in limited.solution.duties for task in duty.tasks) == 2
    refused = problem.check(instance, problem.parameters(), unlimited.solution, 0).violations
    assert "cannot be coupled" in refused[0]


def test_what_a_form_leaves_open_or_says_in_vain_is_told(tmp_path):
    table = written(tmp_path, "plain.csv", "type,cars,second\ns,3,100\n")
    assert any("run singly" in note for note in solved("rotation", table)[2])
    text = "types: [{name: s, seats: 100}]\nreversing_stations: []\n"
    notes = " ".join(solved("circulation", written(tmp_path, "plain.yaml", text))[2])
    assert "counts as one car" in notes and "only `rotation` uses reversing_stations" in notes


def test_an_unknown_partner_is_refused_with_its_line(tmp_path):
    table = written(tmp_path, "fleet.csv", "type,cars,second,couples_with\nICE,3,100,IC\n")
    with pytest.raises(InputError, match=r"fleet.csv:2: unknown type 'IC'; did you mean 'ICE'"):
        read_fleet(table)
