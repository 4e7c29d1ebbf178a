"""Catalogues and clients."""

import io
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import earmark
from conftest import RATE, command, cut, song, write_wav


def test_every_form_of_a_clip_gets_the_answer_of_the_command(
    catalogue: earmark.Catalogue, tmp_path: Path
) -> None:
    clip = write_wav(tmp_path / "clip.wav", cut(3, 5, 3))
    answer, data = catalogue.identify(clip), clip.read_bytes()
    (expected,) = command("identify", clip, "--db", catalogue.path)[0]["matches"]
    assert answer.matches[0].track.id == expected["track"]["id"]
    assert answer.matches[0].score == pytest.approx(expected["score"], abs=0.06)
    forms: list[earmark.Audio] = [str(clip), data, bytearray(data), io.BytesIO(data)]
    for form in [*forms, earmark.fingerprint(clip)]:
        assert catalogue.identify(form) == answer
    assert catalogue.identify(cut(3, 5, 3), RATE) == answer


def test_no_match_is_an_answer(catalogue: earmark.Catalogue) -> None:
    assert not catalogue.identify(cut(9, 0, 3), RATE)
    assert catalogue.identify(np.zeros(RATE), RATE).reason_code == "silent"
    assert catalogue.identify(np.zeros(0), RATE).reason_code == "too_short"


@pytest.mark.parametrize("kind", ["empty", "client"])
def test_tracks_are_added_listed_edited_and_removed(
    kind: str, request: pytest.FixtureRequest, music: Path
) -> None:
    store: earmark.Store = request.getfixturevalue(kind)
    steps: list[tuple[int, int]] = []
    added = store.add(music, exclude="*3.wav", progress=lambda *step: steps.append(step))
    assert [(one.file.name, one.outcome) for one in added] == [
        ("song 1.wav", "new"),
        ("song 2.wav", "new"),
    ]
    assert steps == [(1, 2), (2, 2)]
    store.add_audio(song(4), RATE, name="live", tags={"title": "Four", "year": 1999})
    assert store.identify(cut(4, 2, 3), RATE).matches[0].track.tags == {"year": "1999"}
    assert store.edit(np.int64(3), artist="Åsa", year=None) == store.track(3)
    assert [(str(t), t.tags) for t in store.tracks("åsa")] == [("Åsa \N{EN DASH} Four", {})]
    with pytest.raises(earmark.Error, match="99"):
        store.remove([1, 99])
    assert [track.id for track in store.remove(store.track(1))] == [1]
    assert ([track.id for track in store], len(store)) == ([2, 3], 2)
    assert list(pickle.loads(pickle.dumps(store))) == list(store)


def test_a_bad_file_stops_no_other(empty: earmark.Catalogue, tmp_path: Path) -> None:
    good = write_wav(tmp_path / os.fsdecode(b"caf\xe9.wav"), song(1))
    silent = write_wav(tmp_path / "silent.wav", song(1) * 0)
    with pytest.warns(UserWarning, match="gone.mp3"):
        failed, added, skipped = empty.add([tmp_path / "gone.mp3", good, silent])
    assert (failed.outcome, type(failed.error)) == ("failed", earmark.MissingFileError)
    assert added.track is not None
    assert added.track.path == good
    assert (skipped.outcome, skipped.reason_code) == ("skipped", "silent")


def test_portable_references_move_tracks(catalogue: earmark.Catalogue, tmp_path: Path) -> None:
    other = earmark.Catalogue.open_or_create(tmp_path / "new", catalogue.engine)
    other.add_audio(catalogue.export(2))
    other.add_audio(earmark.fingerprint(song(5), RATE, purpose="reference", tags={"title": "V"}))
    other.add_audio(song(6), RATE)
    assert [str(track) for track in other] == ["song 2.wav", "V", "<array>"]
    assert other.identify(cut(5, 3, 3), RATE).matches[0].track.title == "V"
    with pytest.raises(earmark.InvalidError, match="landmark"):
        other.identify(earmark.fingerprint(cut(5, 3, 3), RATE, engine="landmark"))


def test_failures_are_exceptions_that_name_their_cause(
    catalogue: earmark.Catalogue, tmp_path: Path
) -> None:
    with pytest.raises(earmark.CatalogueError, match="nowhere"):
        earmark.Catalogue.open(tmp_path / "nowhere")
    with pytest.raises(earmark.InvalidError, match="magic"):
        earmark.Catalogue.open_or_create(tmp_path / "new", "magic")
    with pytest.raises(FileNotFoundError, match=r"gone\.wav") as missing:
        catalogue.identify("gone.wav")
    assert type(pickle.loads(pickle.dumps(missing.value))) is earmark.MissingFileError
    with pytest.raises(earmark.AudioError, match="<bytes>"):
        catalogue.identify(b"not audio" * 100)
    with pytest.raises(earmark.InvalidError, match="<bytes>"):
        catalogue.identify(earmark.fingerprint(cut(1, 0, 3), RATE)[:-9])
    with pytest.raises(earmark.InvalidError, match="thorough"):
        catalogue.identify(song(1), RATE, effort="hard")  # type: ignore[arg-type]
    with pytest.raises(TypeError, match="add_audio"):
        catalogue.add(song(1))
    for number in (99, -1, 2**70):
        with pytest.raises(earmark.NoTrackError, match=str(number)):
            catalogue.track(number)
    with pytest.raises(earmark.ServerError, match="URL"):
        earmark.Client("ftp://localhost")
    with earmark.Catalogue(catalogue.path) as closed:
        pass
    with pytest.raises(earmark.InvalidError, match="closed"):
        closed.tracks()
