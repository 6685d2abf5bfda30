"""Run a search of the toy problem, and read what it stored."""

import optuna

import railbench
from railbench.workspace.folder import Workspace


def search(project, settings, goals="minimize: [near, far]", name="study", rest="", **options):
    body = f"search: {{{settings}, {goals}}}\n{rest}"
    return railbench.search(project.experiment(body, name), **options)


def _facts(project):
    with Workspace(project.workspace) as workspace:
        return workspace.experiment("study").search


def findings(project):
    return _facts(project)["findings"][0]


def study_of(project):
    path = project.workspace / "studies" / f"{_facts(project)['id']}.db"
    return optuna.load_study(study_name="search", storage=f"sqlite:///{path}")
