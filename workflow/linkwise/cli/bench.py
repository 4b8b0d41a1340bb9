"""``linkwise bench``."""

from argparse import Namespace
from importlib import import_module

from linkwise.cli.launch import split_names
from linkwise.compute.device import choose_device
from linkwise.compute.memory import reuse_freed_memory
from linkwise.compute.threads import available_cores

USUAL = dict.fromkeys(("links", "memory", "voxelwise", "edges"), "links")
USUAL |= dict.fromkeys(("reml", "lowrank", "jgl"), "networks") | dict.fromkeys(
    ("change", "activations"), "subjects"
)
ON_GPU = ("agreement", "links", "voxelwise", "reml", "lowrank", "change")
BENCHMARKS = USUAL | {"agreement": "agreement", "scaling": "links"}
BENCHMARKS |= dict.fromkeys(("planning", "link_stage", "full_size"), "workflow")
"""Each benchmark's module."""


def _rounded(seconds: float) -> str:
    return f"{seconds:,.0f}" if seconds >= 100 else f"{seconds:.3g}"


def main(options: Namespace, rest: list[str]) -> int:
    names, _ = split_names(options.names, list(BENCHMARKS), "a benchmark")
    print(f"On {choose_device(options.device).name}, with {available_cores()} cores.", flush=True)
    reuse_freed_memory()
    disagrees = False
    for name in names or (ON_GPU if options.device == "gpu" else USUAL):
        for figure in getattr(import_module(f"linkwise.bench.{BENCHMARKS[name]}"), name)(
            options.device
        ):
            line = f"{figure.what:<62}{_rounded(figure.seconds):>9} s"
            if figure.baseline_seconds:
                ratio = figure.seconds / figure.baseline_seconds
                how = f"{ratio:.2f} × " if ratio > 0.6 else f"{1 / ratio:.1f} times as fast as "
                line += f"  {how}{figure.baseline} ({_rounded(figure.baseline_seconds)} s)"
            print(line + (f"  [{figure.note}]" if figure.note else ""), flush=True)
            disagrees |= "DISAGREES" in figure.note
    return int(disagrees)
