"""Run the speed benchmarks: all of the quick ones, or those that are named.

A peer is run beside us if its path is given.
"""

import argparse
from pathlib import Path

from benchmarks.speed import dashboard, dropin, library, picking, project, rough, stopping

QUICK = {
    "start": project.start,
    "hypodd": dropin.simulated,
    "calaveras": dropin.calaveras,
    "locate": project.locate,
    "mechanisms": project.mechanisms,
    "stress": library.stress,
    "polarities": project.stress_from_polarities,
    "correlate": library.correlate,
    "import": project.import_picks,
    "dashboard": dashboard.pages,
    "pick": picking.day,
}
SLOW = {
    "demo": project.demo,
    "tomography": rough.tomography,
    "run": rough.run,
    "scale": project.scale,
    "million": project.million,
    "stopping": stopping.waits,
}


def absolute(text: str) -> Path:
    return Path(text).absolute()


parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(QUICK | SLOW))
for peer, holds in {
    "hypodd": "the folder of the programs ph2dt and hypoDD",
    "nonlinloc": "the folder of Vel2Grid, Grid2Time and NLLoc",
    "tomodd": "the folder of tomoDD_SP, with ak135.15.SKS and layer-16.dat",
    "tomoatt": "the program TOMOATT, which is started by mpirun",
    "skhash": "the program SKHASH",
    "stressinverse": "the folder of STRESSINVERSE's Python programs",
}.items():
    parser.add_argument(f"--{peer}", type=absolute, metavar="PATH", help=holds)
parser.add_argument("--data", type=absolute, default="../shared/data", help="the reference data")
options = parser.parse_args()
if unknown := set(options.names) - set(QUICK | SLOW):
    parser.error(f"no benchmark is named {', '.join(unknown)}")
for name in options.names or QUICK:
    for line in (QUICK | SLOW)[name](options):
        print(f"{name}: {line}", flush=True)
