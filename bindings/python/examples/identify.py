"""Usage: python identify.py CATALOGUE CLIP..."""

import sys

import earmark

catalogue = earmark.Catalogue.open(sys.argv[1])
for clip in sys.argv[2:]:
    if answer := catalogue.identify(clip):
        print(f"{clip}: {answer.matches[0].track} at {answer.matches[0].offset:.1f} s")
    else:
        print(f"{clip}: no match")
