"""Which runs and tags in MLflow are this workspace's to change."""

import re
from collections.abc import Mapping

from railbench.task import digest_of
from railbench.tracking.runs import CHANGING_TAGS, KEY, NOTE, STAMP
from railsolve import InputError

OWNER, SUPERSEDED = "railbench.workspace", "superseded"
OUR_NOTE = "railbench.note"
"""A digest of the note as it was written, which shows whether someone has edited it."""
READ_TAGS = (KEY, STAMP, OWNER, SUPERSEDED, *CHANGING_TAGS)
"""Those that say whether a run is up to date."""
# What only some runs have, and so cannot be told by a look at the run that takes over.
_WRITTEN = re.compile(
    r"(railbench|mlflow|version)\..*|message|trial|host|platform|.*(knee_at|empty_front)"
)


class Refused(InputError):
    """The server does not let this user in."""


class Deleted(InputError):
    """Someone has deleted the experiment on the server, and that stands."""


def users_tags(old: Mapping[str, str], new: Mapping[str, str]) -> dict[str, str]:
    """The note and the tags that people gave a run, for the run that takes its place."""
    ours = {*new, *READ_TAGS, *filter(_WRITTEN.fullmatch, old)}
    if old.get(OUR_NOTE) != digest_of(old.get(NOTE)):
        ours -= {NOTE}
    return {name: value for name, value in old.items() if name not in ours}
