"""The time and memory of reading one country from an all-countries file of 10 MB and of 100 MB."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

READ = """
import resource, sys, time, epidence
read, began = epidence.read_data, time.perf_counter()
read(sys.argv[1], region="Country 7")
memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
print(f"{time.perf_counter() - began:.1f} s, {memory:.0f} MB at most")
"""


def main() -> None:
    """The layout is Our World in Data's: 67 columns, most of them not needed."""
    header = "iso_code,continent,location,date,total_cases,new_cases,total_deaths," + ",".join(
        f"rate_{i}" for i in range(60)
    )
    dates, rest = (pd.date_range("2020-01-01", periods=1600).strftime("%Y-%m-%d"), ",".join(["12.345", "", "7.0"] * 20))
    with tempfile.TemporaryDirectory() as folder:
        for countries in (22, 220):
            with (path := Path(folder) / "all.csv").open("w") as file:
                print(header, file=file)
                for country in range(countries):
                    file.writelines(
                        f"C{country},Africa,Country {country},{date},{90 * day}.0,90.0,{day}.0,{rest}\n"
                        for day, date in enumerate(dates)
                    )
            print(f"{path.stat().st_size / 1e6:.0f} MB:", end=" ", flush=True)
            subprocess.run([sys.executable, "-c", READ, path], check=True)


if __name__ == "__main__":
    main()
