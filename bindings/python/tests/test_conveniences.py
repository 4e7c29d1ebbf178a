"""What a user of notebooks, tables and progress bars expects."""

import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tqdm import tqdm

import earmark
from conftest import RATE, cut, song, write_wav


def test_a_missing_cell_is_no_tag(empty: earmark.Catalogue) -> None:
    table = pd.DataFrame({"title": ["Nan", "Two"], "artist": [None, "A"], "year": [1999, None]})
    track = empty.add_audio(cut(1, 0, 3), RATE, tags=table.iloc[0]).track
    assert track is not None
    assert (track.title, track.artist, track.tags) == ("Nan", None, {"year": "1999"})
    for missing in (np.nan, np.float32("nan"), pd.NA, pd.NaT, np.datetime64("NaT"), np.ma.masked):
        assert empty.edit(track, title=missing, album=missing) == track
    assert empty.edit(track, year=None, live=False, bpm=90.5).tags == {
        "live": "False",
        "bpm": "90.5",
    }


@pytest.mark.parametrize("kind", ["empty", "client"])
def test_a_match_gives_the_peaks_that_it_rests_on(
    kind: str, request: pytest.FixtureRequest
) -> None:
    store: earmark.Store = request.getfixturevalue(kind)
    store.add_audio(song(1), RATE)
    clip = np.concatenate([cut(1, 5, 3), np.zeros(2 * RATE)])
    (match,) = store.identify(clip, RATE).matches
    time, hertz, weight = np.transpose(match.evidence)
    assert (weight > 0).sum() > 20
    assert time[weight > 0].max() < 3.2
    assert 100 < np.median(hertz) < 3300
    assert list(pd.DataFrame(match.evidence)) == ["time", "hertz", "weight"]
    assert pickle.loads(pickle.dumps(match)).evidence == match.evidence
    assert "evidence" not in repr(match)
    assert "evidence" not in earmark.rows(match)[0]


def test_a_tqdm_bar_shows_progress(
    empty: earmark.Catalogue, music: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    shown = io.StringIO()
    with tqdm(file=shown) as bar:
        empty.add(music, progress=bar)
        assert "3/3" in shown.getvalue()
        empty.add(music / "song 1.wav", progress=bar)
        assert (bar.n, bar.total) == (4, 4)
    earmark.duplicates(music, progress=tqdm)
    assert "3/3" in capsys.readouterr().err
    with pytest.raises(TypeError, match="tqdm"):
        empty.add(music, progress=True)  # type: ignore[arg-type]


def test_a_tilde_is_the_home_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    home = tmp_path / "home"
    write_wav(home / "music/a.wav", cut(1, 0, 5))
    write_wav(home / "music/b.wav", cut(1, 0, 5))
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.chdir(tmp_path)
    catalogue = earmark.Catalogue.open_or_create("~/db")
    assert catalogue.path == earmark.Catalogue(Path("~/db")).path == home / "db"
    assert len(catalogue.add("~/music", exclude="~/music/b.wav")) == 1
    assert catalogue.identify("~/music/b.wav")
    assert earmark.duplicates("~/music", keep=["~/music"], cache="~/cache").groups
    assert (home / "cache").is_dir()
    assert not Path("~").exists()


def test_a_catalogue_in_a_folder_named_tilde_still_opens(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    earmark.Catalogue.open_or_create(tmp_path / "~/db")
    assert earmark.Catalogue.open_or_create("~/db").path == tmp_path / "~/db"


def test_a_long_result_has_a_short_repr(empty: earmark.Catalogue, tmp_path: Path) -> None:
    paths = [tmp_path / f"gone {number}.wav" for number in range(500)]
    with pytest.warns(UserWarning, match="499 more"):
        added = empty.add(paths)
    with pytest.warns(UserWarning, match="499 more"):
        found = earmark.duplicates(paths)
    for result in (added, found):
        assert len(repr(result)) < 2000
        assert "gone 0.wav" in repr(result)
        assert " more" in repr(result)
    assert len(added) == len(pickle.loads(pickle.dumps(added))) == 500
    assert "more" not in repr(empty.tracks())
