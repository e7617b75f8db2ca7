"""The reader against DuckDB's typed read of the reference plant's 13 tags at 5 s, in CPU time.

python -m benchmarks.reader_speed [--days N]
"""

import argparse
import tempfile
import time
from pathlib import Path

import psutil

from plantwatch.config.source import ReadOptions
from plantwatch.sources.exports import open_export
from plantwatch.storage.database import connect

from .reference_plant import write_exports

TARGET = 1.25


def write_one_file(folder: Path, days: int) -> Path:
    write_exports(folder, 0, days)
    path = folder / "all.csv"
    with path.open("wb") as whole:
        for number, part in enumerate(sorted(folder.glob("fast-*"))):
            header, _, rows = part.read_bytes().partition(b"\n")
            whole.writelines([rows] if number else [header, b"\n", rows])
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    with tempfile.TemporaryDirectory() as folder:
        path = write_one_file(Path(folder), parser.parse_args().days)
        process = psutil.Process()
        export, tags = open_export(path, ReadOptions(), timezone="UTC"), {}
        before = peak = process.memory_info().rss
        started = time.process_time()
        for readings in export.readings():
            tags[readings.tag] = "DOUBLE"
            peak = max(peak, process.memory_info().rss)
        ours = time.process_time() - started
        sql = "SELECT max(COLUMNS(*)) FROM read_csv(?, columns = ?, header = true)"
        with connect() as db:
            started = time.process_time()
            db.execute(sql, [str(path), {"time": "TIMESTAMP", **tags}]).fetchall()
            theirs = time.process_time() - started
        size = path.stat().st_size
    print(f"{size / 1e6:.0f} MB, {export.counts.readings:,} readings")
    print(f"Plantwatch {ours:.1f} s, with {(peak - before) / 1e6:.0f} MB more memory")
    verdict = "met" if ours <= TARGET * theirs else "MISSED"
    print(f"DuckDB {theirs:.1f} s; ratio {ours / theirs:.2f}, at most {TARGET}: {verdict}")


if __name__ == "__main__":
    main()
