"""Names a file with pyacoustid: look_up.py URL KEY FILE."""

import sys

import acoustid


def main(url: str, key: str, path: str) -> None:
    acoustid.set_base_url(f"{url}/v2/")
    for score, recording, title, artist in acoustid.match(key, path, force_fpcalc=True):
        print(score, recording, title, artist)


if __name__ == "__main__":
    main(*sys.argv[1:])
