"""Some replications of one setting of a simulation study."""

from importlib import import_module

from linkwise import layout
from linkwise.inference.permutation import stream
from linkwise.steps.job import Job
from linkwise.store.files import write_json


def run(job: Job) -> None:
    experiment = import_module(f"linkwise.validation.{job['study']}").EXPERIMENTS[job["experiment"]]
    identity = job["study"], job["experiment"], job["setting"]
    randoms = [stream(job["seed"], *identity, number) for number in range(*job["runs"])]
    setting = experiment.settings[job["setting"]]
    write_json(
        job.path(layout.VALIDATION_PART), [experiment.run(setting, random) for random in randoms]
    )
