"""Monitoring, comparing, duplicates, repeats, and what can be done with results."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import earmark
from conftest import RATE, command, cut, song, write_wav

SHOW = np.concatenate([cut(9, 0, 6), cut(1, 0, 12), cut(3, 5, 12)])


def test_a_recording_gives_the_plays_of_the_command(
    catalogue: earmark.Catalogue, tmp_path: Path
) -> None:
    show = write_wav(tmp_path / "show.wav", SHOW)
    plays, expected = catalogue.monitor(show), command("monitor", show, "--db", catalogue.path)
    assert [play.track.id for play in plays] == [1, 3]
    assert [play.start for play in plays] == pytest.approx([p["start"] for p in expected], abs=1e-3)


@pytest.mark.parametrize("frames", [499, len(SHOW) - 2])
def test_pushed_blocks_give_the_plays_of_the_whole(
    frames: int, catalogue: earmark.Catalogue
) -> None:
    stereo, monitor = np.stack([SHOW, SHOW / 2], axis=1), earmark.Monitor(catalogue, RATE)
    blocks = [stereo[start : start + frames] for start in range(0, len(SHOW), frames)]
    events = [event for block in blocks for event in monitor.push(block)] + monitor.finish()
    ended = [event.play for event in events if event.kind == "ended"]
    assert ended == catalogue.monitor(stereo, RATE)
    assert len(ended) == 2
    assert {event.kind for event in events} == {"started", "ended", "unidentified"}
    assert monitor.seconds == 30
    with pytest.raises(earmark.InvalidError, match="finished"):
        monitor.push(stereo)


def test_a_monitor_refuses_a_change_of_layout(catalogue: earmark.Catalogue) -> None:
    monitor = earmark.Monitor(catalogue, RATE)
    monitor.push(np.zeros((100, 2)))
    with pytest.raises(earmark.InvalidError, match="2 channel"):
        monitor.push(np.zeros((2, 100)))


def test_compare_takes_a_file_and_an_array(music: Path) -> None:
    (stretch,) = earmark.compare(music / "song 3.wav", SHOW, RATE).stretches
    assert stretch.b_start - stretch.a_start == pytest.approx(13, abs=0.01)


def test_duplicates_are_grouped(tmp_path: Path) -> None:
    write_wav(tmp_path / "all/copy.wav", song(1) / 2)
    write_wav(tmp_path / "all/other.wav", song(2))
    write_wav(tmp_path / "all/part.wav", cut(1, 4, 10))
    write_wav(tmp_path / "masters/song.wav", song(1))
    steps: list[tuple[int, int]] = []
    with pytest.warns(UserWarning, match="gone"):
        found = earmark.duplicates(
            [tmp_path / "all", tmp_path / "gone"],
            keep=tmp_path / "masters",
            progress=lambda *step: steps.append(step),
        )
    assert [(Path(r["path"]).stem, r["relation"], r["best"]) for r in earmark.rows(found)] == [
        ("song", "duplicate", True),
        ("copy", "duplicate", False),
        ("part", "clip", False),
    ]
    assert list(found.failed) == [tmp_path / "gone"]
    assert steps[-1] == (5, 5)


def test_repeats_are_found_named_and_extracted(
    catalogue: earmark.Catalogue, tmp_path: Path
) -> None:
    for seed, start in ((7, 4), (8, 9)):
        episode = np.concatenate([cut(seed, 0, start), song(2), cut(seed, start, 5)])
        write_wav(tmp_path / f"{seed}.wav", episode)
    found = earmark.repeats(tmp_path, catalogue=catalogue, extract=True)
    (item,) = found.items
    assert [row["start"] for row in earmark.rows(found)] == pytest.approx([4, 9], abs=0.5)
    assert item.track == catalogue.track(2)
    assert item.wav is not None
    assert catalogue.identify(item.wav).matches[0].track.id == 2
    assert earmark.repeats(tmp_path, min_count=3).items == []


def test_results_print_pickle_and_go_into_pandas(catalogue: earmark.Catalogue) -> None:
    answers = [catalogue.identify(cut(seed, 4, 3), RATE) for seed in (2, 9, 1)]
    assert repr(answers[0].matches[0]).startswith("Match(track=Track(id=2, path=")
    assert pickle.loads(pickle.dumps(answers)) == answers
    table = pd.DataFrame(earmark.rows(answers))
    assert table["query"].tolist() == [0, 1, 2]
    assert table["id"].fillna(0).tolist() == [2, 0, 1]
    assert table["offset"][0] == answers[0].matches[0].offset
    assert pd.DataFrame(catalogue.tracks())["duration"].tolist() == [20, 20, 20]


def test_duplicates_finds_leaks_among_arrays_and_files(music: Path) -> None:
    def groups(found: earmark.Duplicates) -> list[set[str]]:
        return [
            {str(file.path) for file in group.files + [part.file for part in group.parts]}
            for group in found.groups
        ]

    stereo = np.stack([cut(1, 4, 8), cut(1, 4, 8)])
    half_rate = (song(4)[::2] + song(4)[1::2]) / 2
    sets = {"train/1": song(1), "train/4": song(4), "test/a": stereo, "test/b": song(5)}
    found = earmark.duplicates({**sets, "test/c": (half_rate, RATE // 2)}, RATE)
    assert sorted(groups(found), key=min) == [{"train/1", "test/a"}, {"train/4", "test/c"}]
    found = earmark.duplicates([music, song(6), song(2) / 2], RATE)
    assert groups(found) == [{str(music / "song 2.wav"), "<array 2>"}]
    batch = np.stack([cut(1, 0, 6), cut(2, 0, 6), cut(1, 0, 6)])
    assert groups(earmark.duplicates(batch, RATE)) == [{"<array 0>", "<array 2>"}]
    with pytest.raises(earmark.InvalidError, match=r"<array 0>.*rate"):
        earmark.duplicates(batch)
