#!/usr/bin/env python3
"""Print the processor, and the kernels that we and the Python peers run on. Usage: kernels.py PCA"""

import json
import subprocess
import sys
from pathlib import Path

import scipy.linalg  # noqa: F401 - Its BLAS must be loaded to be seen.
from threadpoolctl import threadpool_info


def main() -> None:
    fit = subprocess.run(
        [sys.argv[1], "fit", "-", "-k1", "--json"], input=b"1,2\n3,5\n", capture_output=True, check=True
    )
    report = json.loads(fit.stdout)
    theirs = {
        f"OpenBLAS {blas['version']} {blas['architecture']}" for blas in threadpool_info() if "architecture" in blas
    }
    described = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    wanted = ("cpu family", "model")
    print(
        "# processor:",
        "; ".join(dict.fromkeys(" ".join(line.split()) for line in described if line.startswith(wanted))),
    )
    print(f"# ours: {report['kernel']} kernels; {report['blas']}")
    print("# the Python peers':", ", ".join(sorted(theirs)), flush=True)


if __name__ == "__main__":
    main()
