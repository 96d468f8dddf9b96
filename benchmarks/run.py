"""Time the filters. Use an idle machine; docs/performance.md holds the results."""

import argparse
import platform
import sys

import exact
import fitting
import peers
import posteriors
import release
import robust
import scaling
from llvmlite.binding import get_host_cpu_name

SECTIONS = {
    "peers": peers.measure,
    "posteriors": posteriors.measure,
    "release": release.measure,
    "exact": exact.likelihoods,
    "exact-fits": exact.fits,
    "fit": fitting.function,
    "fit-command": fitting.command,
    "robust": robust.likelihoods,
    "robust-constants": robust.constants,
    "robust-moves": robust.huge_moves,
    "robust-crashes": robust.crashes,
    "sizes": scaling.sizes,
    "workers": scaling.workers,
    "startup": scaling.startup,
    "level3": scaling.level3,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all but level3"
    )
    names = parser.parse_args().sections or [name for name in SECTIONS if name != "level3"]
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    print(f"{get_host_cpu_name()}, {platform.system()}, Python {platform.python_version()}")
    for name in names:
        table = SECTIONS[name]()
        print(f"\n{name}\n{table.to_string(index=False, float_format='%.2f')}", flush=True)
        if "agree" in table and not table["agree"].all():
            sys.exit("The log-likelihoods disagree, so the times are not comparable.")


if __name__ == "__main__":
    main()
