"""Tags files as other programs do, and tells what mutagen finds in them.

witness.py tag picard|itunes|windows FILE
witness.py show FILE
"""

import base64
import json
import random
import sys

import mutagen
from mutagen import apev2, flac, id3, mp4, ogg

# Larger than an Ogg page, and with every byte that unsynchronisation is about.
COVER = b"\xff\xd8\xff\xe0" + random.Random(1).randbytes(70_000)


def tag_id3(file: mutagen.FileType, style: str) -> None:
    encoding = {"picard": 3, "itunes": 0, "windows": 1}[style]
    frames = [
        id3.TIT2(encoding, "Wrong"),
        id3.TRCK(encoding, "9/12"),
        id3.TCOM(encoding, ["Fauré", "Satie"]),
        id3.TSOP(encoding, "Band, The"),
        id3.COMM(encoding, "eng", "", "Mine"),
        id3.USLT(encoding, "fra", "", "La la\r\nla"),
        id3.APIC(encoding, "image/jpeg", 3, "", COVER),
    ]
    frames += {
        "picard": [
            id3.TDRC(3, "1998-02-03"),
            id3.TDOR(3, "1970"),
            id3.TIPL(3, [["producer", "P"], ["tea", "T"]]),
            id3.TMCL(3, [["harp", "H"]]),
            id3.TXXX(3, "ARTISTS", ["One", "Two"]),
            id3.TXXX(3, "MusicBrainz Album Id", "album"),
            id3.UFID("http://musicbrainz.org", b"old"),
            id3.RVA2("track", 1, -3.0, 0.5),
            id3.WOAR("http://one.example"),
            id3.WOAR("http://two.example"),
        ],
        "itunes": [
            id3.TYER(0, "1998"),
            id3.TCON(0, "(80)"),
            id3.TCMP(0, "1"),
            id3.GRP1(0, "Group"),
            id3.COMM(0, "eng", "iTunNORM", " 00000A2C 00000A2C"),
            id3.COMM(0, "eng", "iTunes_CDDB_IDs", "12+AB+34"),
            id3.GEOB(0, "application/octet-stream", "", "Serato Markers2", b"\1\1\xff\0"),
        ],
        "windows": [
            id3.TYER(1, "1998"),
            id3.TDAT(1, "0302"),
            id3.POPM("Windows Media Player 9 Series", 196, 0),
            id3.PRIV("WM/MediaClassPrimaryID", bytes(range(240, 256))),
            id3.PRIV("AverageLevel", b"\xff\x1f\0\0"),
            id3.MCDI("C+96+3E8".encode("utf-16-le")),
        ],
    }[style]
    for frame in frames:
        file.tags.add(frame)
    old_tag = {"v1": 2} if style == "windows" and file.filename.endswith(".mp3") else {}
    file.save(v2_version=4 if style == "picard" else 3, **old_tag)


def tag_mp4(file: mutagen.FileType, style: str) -> None:
    own = "----:com.apple.iTunes:"
    file.update({"©nam": "Wrong", "trkn": [(9, 12)], "©cmt": "Mine", "©wrt": ["Fauré", "Satie"]})
    file["covr"] = [mp4.MP4Cover(COVER), mp4.MP4Cover(b"\x89PNG", mp4.MP4Cover.FORMAT_PNG)]
    file.update(
        {
            "picard": {own + "ARTISTS": [b"One", b"Two"], own + "MusicBrainz Track Id": b"old"},
            "itunes": {"cpil": True, "tmpo": [120], "stik": [1], "plID": [2**40], "pgap": False},
            "windows": {"©day": "1998", "----:com.example:Shared": b"\xff\0"},
        }[style]
    )
    file.save()


def tag_text(file: mutagen.FileType, style: str) -> None:
    """Vorbis comments and APE tags."""
    case = {"picard": str.upper, "itunes": str.lower, "windows": str.title}[style]
    is_ape = isinstance(file.tags, apev2.APEv2)
    number = {"track": "9/12"} if is_ape else {"tracknumber": "9", "totaltracks": "12"}
    tags = {"title": "Wrong", "comment": "Mine", "composer": ["Fauré", "Satie"], **number}
    file.update({case(key): value for key, value in tags.items()})
    picture = flac.Picture()
    picture.data, picture.mime, picture.type = COVER, "image/jpeg", 3
    if is_ape:
        file["Cover Art (Front)"] = apev2.APEValue(b"cover.jpg\0" + COVER, apev2.BINARY)
    elif isinstance(file, flac.FLAC):
        file.add_picture(picture)
    else:
        file["metadata_block_picture"] = base64.b64encode(picture.write()).decode()
    file.save()


def load(path: str) -> mutagen.FileType:
    # Mutagen reads the ID3 tag of bare AAC only as that of an unknown file.
    file = id3.ID3FileType(path) if path.endswith(".aac") else mutagen.File(path)
    if file.tags is None:
        file.add_tags()
    return file


def check_pages(path: str) -> None:
    """Every Ogg page has the next number and the right checksum."""
    with open(path, "rb") as stream:
        content = stream.read()
        stream.seek(0)
        pages = []
        while stream.tell() < len(content):
            pages.append(ogg.OggPage(stream))
    assert [page.sequence for page in pages] == list(range(len(pages)))
    assert b"".join(page.write() for page in pages) == content


def show(file: mutagen.FileType) -> dict[str, str]:
    found = {key.lower(): repr(value) for key, value in file.tags.items()}
    if isinstance(file, ogg.OggFileType):
        check_pages(file.filename)
    if isinstance(file, flac.FLAC):
        found["pictures"] = repr([picture.write() for picture in file.pictures])
    if isinstance(file.tags, id3.ID3):
        found["version"] = repr(file.tags.version)
    return found


def main() -> None:
    file = load(sys.argv[-1])
    if sys.argv[1] == "show":
        print(json.dumps(show(file)))
    elif isinstance(file.tags, id3.ID3):
        tag_id3(file, sys.argv[2])
    elif isinstance(file, mp4.MP4):
        tag_mp4(file, sys.argv[2])
    else:
        tag_text(file, sys.argv[2])


main()
