"""The four jobs that Start offers, each with its templates and examples."""

import io
import zipfile
from typing import NamedTuple

from pages.components.shared import frame


class Example(NamedTuple):
    folder: str
    study: str
    title: str
    about: str


class Job(NamedTuple):
    key: str
    title: str
    needs: str
    templates: str
    """A folder in assets/templates, which is a small study that fits as it stands."""
    examples: tuple[Example, ...]
    """The first is on the job's card."""

    def zipped_templates(self) -> bytes:
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for path in sorted((frame.ASSETS / "templates" / self.templates).glob("*.csv")):
                archive.writestr(path.name, path.read_bytes())
        return content.getvalue()


JOBS = (
    Job(
        "totals",
        "A matrix from totals",
        "You have the trips that leave and reach each zone, and perhaps costs or an older matrix.",
        "matrix",
        (
            Example("city", "study", "Synthetic city", "150 zones, with true trips to check against."),
            Example("four-zones", "m1", "Four zones", "From Chou and Carvalho's paper: follow every number."),
        ),
    ),
    Job(
        "counts",
        "Update a matrix to counts",
        "You have traffic counts and a road network or routes, and usually an older matrix.",
        "network",
        (
            Example("congested", "study", "Synthetic river town", "Queues, and some miscoded links."),
            Example("town", "study", "Synthetic town", "An old matrix and new counts, one of them faulty."),
            Example("leicester", "laplacian", "Leicester", "The paper's nine counts, with no old matrix."),
        ),
    ),
    Job(
        "junction",
        "A junction's turns",
        "You have the traffic into and out of each arm, and want the turning movements.",
        "junction",
        (Example("junction", "study", "Synthetic junction", "Turns from the totals on each arm."),),
    ),
    Job(
        "line",
        "A bus line's journeys",
        "You have the boardings and alightings at each stop, and want who rides where.",
        "bus-line",
        (Example("bus-line", "study", "Synthetic bus line", "Journeys from boardings and alightings."),),
    ),
)
EXAMPLES = tuple(example for job in JOBS for example in job.examples)
