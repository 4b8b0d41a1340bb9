"""The report and the methods text."""

from linkwise import layout
from linkwise.report.page import compose
from linkwise.report.parts import Run
from linkwise.steps.job import Job
from linkwise.store.files import write_text


def run(job: Job) -> None:
    page, methods = compose(Run(job.settings), job.threads)
    write_text(job.path(layout.METHODS), methods)
    write_text(job.path(layout.REPORT), page)
