"""audfprint (`pip install audfprint2`). Options are its long flags, such as `density`."""

from __future__ import annotations

import random
import shutil
import sys
from importlib import metadata

from contract import Item, Reply, Settings, serve

try:
    import numpy as np
    from audfprint2 import cli
    from audfprint2.core.analyzer import Analyzer
    from audfprint2.core.hash_table import HashTable
except ImportError as missing:
    sys.exit(f"{missing}; run `{sys.executable} -m pip install audfprint2`")

OPTIONS = [
    *("density", "fanout", "pks-per-frame", "freq-sd", "shifts", "samplerate"),
    *("hashbits", "bucketsize", "maxtime", "match-win", "min-count", "search-depth"),
]


class Audfprint:
    """audfprint's own analyser, table and matcher, set up as its command line sets them up."""

    def __init__(self, settings: Settings) -> None:
        for name in settings.options.keys() - set(OPTIONS):
            raise ValueError(f"it has no option {name}; choose from {', '.join(OPTIONS)}")
        if shutil.which("ffmpeg") is None:
            raise ValueError("it needs ffmpeg, which is not on PATH")
        flags = cli.parse_args(["match", *(f"--{k}={v}" for k, v in settings.options.items())])
        self.flags = flags
        self.version = f"audfprint2 {metadata.version('audfprint2')}"
        self.file = settings.folder / "table.pklz"
        self.matcher = cli.setup_matcher(
            match_win=flags.match_win,
            search_depth=flags.search_depth,
            min_count=flags.min_count,
            max_matches=1,
            exact_count=False,
            find_time_range=False,
            time_quantile=flags.time_quantile,
            sortbytime=False,
            illustrate=False,
            illustrate_hpf=False,
        )
        self.table = HashTable(
            str(self.file) if self.file.exists() else None,
            hashbits=flags.hashbits,
            depth=flags.bucketsize,
            maxtime=flags.maxtime,
        )
        # A full bucket drops an entry at random.
        random.seed(0)

    def analyser(self, is_query: bool) -> Analyzer:
        return cli.setup_analyzer(
            density=self.flags.density,
            is_match=is_query,
            pks_per_frame=self.flags.pks_per_frame,
            fanout=self.flags.fanout,
            freq_sd=self.flags.freq_sd,
            shifts=self.flags.shifts,
            samplerate=self.flags.samplerate,
            continue_on_error=False,
            ffmpeg_path=None,
        )

    def fingerprint(self, item: Item, is_query: bool) -> None:
        hashes = self.analyser(is_query).wavfile2hashes(str(item.audio))
        with item.fingerprint.open("wb") as file:
            np.save(file, hashes)

    def ingest(self, item: Item) -> None:
        self.table.store(str(item.id), np.load(item.fingerprint).tolist())

    def commit(self) -> None:
        self.table.save(str(self.file))

    def lookup(self, item: Item) -> Reply:
        hashes = np.load(item.fingerprint)
        if len(hashes) == 0:
            return {}
        matches = self.matcher.match_hashes(self.table, hashes)
        if len(matches) == 0:
            return {}
        track, aligned_hashes, frames = (int(value) for value in matches[0][:3])
        analyser = self.analyser(is_query=True)
        return {
            "track": int(str(self.table.names[track])),
            "score": aligned_hashes,
            "offset": frames * analyser.n_hop / analyser.target_sr,
        }


if __name__ == "__main__":
    serve(Audfprint)
