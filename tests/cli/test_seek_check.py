"""After a jump, H.264 is checked by one small frame where that proves as much as the keyframe."""
import random
from pathlib import Path

import pytest

from support import flv, media
from support.cases import named
from support.session import BACKWARD, Session
from support.web import serve

SIZE = 1024, 576
PART_SIZE = 6 << 20
PATCH = 256, 16
FAINT = bytes(96 + value // 4 for value in range(256))
ENCODERS = {"cabac": "", "cavlc": "-profile:v baseline", "slices": "-x264-params slices=4"}


def clip(size, patch_row=0, encoder=""):
    """A header, a keyframe of still noise, and two frames in which a patch of it changes."""
    (width, height), rng = size, random.Random(1)
    luma, raw = bytearray(rng.randbytes(width * height).translate(FAINT)), b""
    for _ in range(3):
        for y in range(patch_row, patch_row + PATCH[1]):
            luma[y * width:y * width + PATCH[0]] = rng.randbytes(PATCH[0])
        raw += luma + b"\x80" * (width * height // 2)
    recipe = (f"-f rawvideo -s {width}x{height} -r 3 -i - -c:v libx264 -preset veryfast -bf 0 {encoder} "
              "-qp 24 -i_qfactor 0.7 -flvflags no_metadata+no_sequence_end -f flv")
    return flv.unpack(Path(media.cached("still", recipe, raw)).read_bytes())


def seek_into(outer, inner):
    """Seeks into the middle one of three parts. Checks the landing, and returns whether it jumped."""
    seconds, written = PART_SIZE // len(flv.pack(inner)) + 1, []
    for part, (header, *frames) in enumerate((outer, inner, outer)):
        start = part * seconds * 1000
        written += [header._replace(time=start)]
        written += [tag for n in range(seconds) for tag in flv.shift(frames, start + n * 1000)]
    data = media.finished(written, 3 * seconds, index=True)
    with serve(data) as url:
        auto, exact = (Session(url, [(0, seconds * 1500, BACKWARD)], f"flv_seek={mode}", 1)
                       for mode in ("auto", "exact"))
    assert auto.landings == exact.landings
    return auto.bytes_read < exact.bytes_read * 0.75


def damaged(tag):
    at = len(tag.body) // 4
    return tag._replace(body=tag.body[:at] + b"\xa5" * at + tag.body[2 * at:])


@pytest.mark.parametrize("encoder", named(ENCODERS))
@pytest.mark.parametrize("width, height", named({
    "upright": (576, 1024), "wider": (1040, 576), "a_row_taller": (1024, 592), "a_row_shorter": (1024, 560)}))
def test_another_size_is_found(width, height, encoder):
    assert not seek_into(clip(SIZE, 0, encoder), clip((width, height), 0, encoder))


def test_a_small_frame_spares_the_keyframe_s_decode():
    header, keyframe, *others = healthy = clip(SIZE)
    assert seek_into(healthy, [header, damaged(keyframe), *others])


@pytest.mark.parametrize("case", ["ticker", "cavlc", "slices", "damaged", "no_small_frame"])
def test_the_keyframe_decides_where_a_small_frame_proves_nothing(case):
    patch_row = SIZE[1] - PATCH[1] if case == "ticker" else 0
    header, keyframe, *others = clip(SIZE, patch_row, ENCODERS.get(case, ""))
    others = {"damaged": [damaged(tag) for tag in others], "no_small_frame": []}.get(case, others)
    healthy = [header, keyframe, *others]
    assert seek_into(healthy, healthy)
    assert not seek_into(healthy, [header, damaged(keyframe), *others])
