"""Olaf, through its command. The option `program` names it; others go into its configuration file.

Olaf fingerprints as it stores and as it searches, so all of its time counts under those steps.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from contract import Item, Reply, Settings, serve

# Olaf is stopped just before this module would be, so that it is not left running.
TIMEOUT_SHARE = 0.9


def parse_matches(output: str) -> list[Reply]:
    """The matches among the lines of `olaf query`.

    A line ends with the count of matches, their start and stop in the query, the reference's path
    and number, and their start and stop in the reference.
    """
    matches: list[Reply] = []
    for line in output.splitlines():
        try:
            count, start, _, path, _, reference_start, _ = line.split(",")[-7:]
            offset = float(reference_start) - float(start)
            match = {"track": int(Path(path.strip()).stem), "score": int(count), "offset": offset}
        except ValueError:
            continue  # the header, or the empty match that stands for none
        matches.append(match)
    return matches


def as_json(text: str) -> object:
    try:
        return json.loads(text)
    except ValueError:
        return text


class Olaf:
    """Olaf with a home folder of its own, so that the user's database is never touched."""

    def __init__(self, settings: Settings) -> None:
        options = dict(settings.options)
        name = options.pop("program", "olaf")
        program = shutil.which(name)
        if program is None:
            raise ValueError(f"cannot find {name}; put it on PATH, or set the option `program`")
        if shutil.which("ffmpeg") is None:
            raise ValueError("it needs ffmpeg, which is not on PATH")
        self.program = os.path.abspath(program)
        self.version = "Olaf"
        self.timeout = settings.timeout * TIMEOUT_SHARE
        self.scratch = tempfile.TemporaryDirectory()
        self.home = Path(self.scratch.name)
        configuration = {key: as_json(value) for key, value in options.items()}
        configuration["db_folder"] = f"{settings.folder}/"
        configuration["cache_folder"] = f"{self.home}/cache/"
        (self.home / ".olaf").mkdir()
        (self.home / ".olaf" / "olaf_config.json").write_text(json.dumps(configuration))

    def run(self, action: str, item: Item) -> str:
        # Olaf picks files by their extension and prints paths between commas, so it gets a link
        # with a plain name. ffmpeg, which decodes for it, goes by the content.
        link = self.home / f"{item.id}.wav"
        link.symlink_to(item.audio)
        try:
            done = subprocess.run(
                [self.program, action, str(link)],
                env={**os.environ, "HOME": str(self.home), "TMPDIR": f"{self.home}/"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=self.timeout,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"timed out after {self.timeout:g} s") from None
        finally:
            link.unlink()
        if done.returncode != 0:
            said = done.stderr.decode(errors="replace").strip().splitlines()
            raise RuntimeError(f"olaf {action} ended with {done.returncode}: {' '.join(said[-1:])}")
        return done.stdout.decode(errors="replace")

    def fingerprint(self, item: Item, is_query: bool) -> None:
        pass

    def ingest(self, item: Item) -> None:
        self.run("store", item)

    def commit(self) -> None:
        pass

    def lookup(self, item: Item) -> Reply:
        matches = parse_matches(self.run("query", item))
        return max(matches, key=lambda match: match["score"], default={})


if __name__ == "__main__":
    serve(Olaf)
