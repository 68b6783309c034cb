"""Sound files of each kind that we parse, and ways to damage them.

For a longer search than the tests make: python tests/support/mangling.py SECONDS [SEED]
"""

import logging
import random
import re
import struct
import sys
import tempfile
import time
import traceback
import warnings
import zlib
from pathlib import Path

import gpufis
from gpufis._resources import SCENES
from gpufis.formats.reading.points import read_points

TESTS = Path(__file__).parent.parent
SCENE_NAMES = ["bouboulis-fig2", "nacre", "massopust-c2", "massopust-surface", "galaxy", "ribbon"]
SCENE_NAMES += ["hardin-massopust-fig1", "survey", "recurrent-curve", "spline"]
SAMPLES = {
    "scene.toml": [
        (TESTS / "released" / "scene-1.toml").read_bytes(),
        *((SCENES / f"{name}.toml").read_bytes() for name in SCENE_NAMES),
    ],
    "table.csv": [
        b"1,2,3\n4,5.5,6\n7,8,-9e1\n",
        b'title\nx;y;z\n0;0;1,5\n1;0;2\n2;0;"3"\n0;1;4\n1;1;5\n2;1;6\n0;2;7\n1;2;8\n2;2;9\n',
        b"# Width: 2 um\n# Height: 3 nm\n# Value units: m\n1 2 3\n4 5 6\n7 8 9\n",
        b"ncols 3\nnrows 3\nxllcorner 5\nyllcorner 7\ncellsize 2\nNODATA_value -1\n"
        b"1 2 3\n4 -1 6\n7 8 9",
        b"date,flow (m),flag\n2024-01-03 10:00,1.5,A\n2024-01-02,2,B\n01/01/2024,4,A\n",
        b"lat,lon,elev\n" + b"".join(b"%d,%d,%d\n" % (k // 3, k % 3, k * k) for k in range(9)),
        b"x,y,z\n0.1,7,1\n3.5,0.2,2\n9,4.4,0\n4,5,6.5\n2,9,3\n",
        b"pixel size=2e-7 m\nunit=nm\n1 2 3 4\n4 5 6 1\n7 8 9 2\n",
        "x\ty\r\n0\t1\r\n1\t3\r\n2\t2\r\n4\t0\r\n".encode("utf-16"),
    ],
    "points.csv": [b"x,y\n0.5,1\n1,2e-1\n", b"0,5;1\n1;2\n"],
    "expression": [b"0.3*sin(y)**2 - abs(y)/(2+y*y)", b"-(y**2) + pi*exp(-y) + sqrt(1.5e0)"],
    "maps.ifs": [
        b"a { ; note\n .5 0 0 .5 0 0 .3\n .5 0 0 .5 1 0 .3\n .5 0 0 .5 0 1 .4\n}\n",
        b"b (3D) {\n .5 0 0 0 .5 0 0 0 .5 0 0 0 .5\n .4 .1 0 0 .4 0 0 0 .4 1 1 1 .5\n}\n",
    ],
    "fit.fis": [(TESTS / "released" / "fit-1.fis").read_bytes()],
}
TOKENS = [
    *b"nan inf -inf 1e308 -1e308 1e-320 -1 0 2 0.5 99999999999999999999 4294967297 true".split(),
    *b'[] [[]] {} "" "a" [0] [1,"a"] 1979-05-27 ( ) [ ] { } " ; , . = # ** - e'.split(),
    *(b"\0", b"\n", b"\r", b"\xff", b"\xef\xbb\xbf", b"9" * 5000, b"(" * 3000, b"[" * 3000),
]


def mangled(kind, chance):
    content = chance.choice(SAMPLES[kind])
    for _ in range(chance.choice([1, 1, 2, 4])):
        at, way = chance.randrange(len(content) + 1), chance.randrange(8)
        end, words = (
            at + chance.randrange(12),
            list(re.finditer(rb"[-\d.]+|\[.*\]|\".*\"", content)),
        )
        if way >= 5 and words:
            at, end = chance.choice(words).span()
        put = [b"", chance.randbytes(end - at), content[at:end] * 2, b"", b""]
        put = put[way] if way < 4 else chance.choice(TOKENS)
        content = content[:at] + put + (b"" if way == 0 else content[end:])
    if kind == "fit.fis" and len(content) > 26:  # mend the length and checksum, to get past them
        content = content[:18] + struct.pack("<I", len(content)) + content[22:-4]
        content += struct.pack("<I", zlib.crc32(content))
    return content


def read(kind, content, folder):
    """The value, which for a source is its picture, or our own error."""
    (path := folder / kind).write_bytes(content)
    try:
        if kind == "expression":
            return gpufis.Curve([0, 1, 0.5], h=content.decode("latin-1"), scale=0.1)
        if kind == "points.csv":
            return read_points(path, 2)
        return gpufis.render(gpufis.load(path, "look.points=999"), (12, 9), 1, backend="cpu")
    except gpufis.GpufisError as error:
        return error


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("error", RuntimeWarning)
    chance, seen, count = random.Random(str(sys.argv[2:])), set(), 0
    end = time.monotonic() + float(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        while (start := time.monotonic()) < end:
            content, count = mangled(kind := chance.choice(list(SAMPLES)), chance), count + 1
            try:
                read(kind, content, Path(folder))
                fault = "slow" if time.monotonic() - start > 3 else None
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in frames if "gpufis" in frame.filename][-1]
                fault = f"{type(error).__name__} at {Path(ours.filename).name}:{ours.lineno}"
            if fault and (kind, fault) not in seen:
                seen.add((kind, fault))
                print(kind, fault, content, flush=True)
    print(f"{count:,} inputs, {len(seen)} kinds of fault")
