"""`fit --by-region` on Nigeria's 37 states, with one worker and with two, at one thread each."""

import sys
import tempfile

from timing import measured

ONE_THREAD = dict.fromkeys(("EPIDENCE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def main() -> None:
    words = [sys.executable, "-m", "epidence", "fit", "seird", "nigeria-states", "--vary", "beta", "--seed", 1]
    with tempfile.TemporaryDirectory() as folder:
        measured([*words, "--region", "Abia", "--out", f"{folder}/compiled"])
        (one, small), (two, large) = (
            measured([*words, "--by-region", "--workers", workers, "--out", f"{folder}/{workers}"], **ONE_THREAD)
            for workers in (1, 2)
        )
    print(
        f"1 worker: {one:.0f} s, {small:.0f} MB. 2 workers: {two:.0f} s, {large:.0f} MB. {one / two:.2f} times as fast."
    )


if __name__ == "__main__":
    main()
