"""After a jump, a test decode of the keyframe shows whether the sequence header still holds."""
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
GREY, FADING = [128, 128, 128], [128, 140, 152]
SCALES = 1, 2, 2  # of the planes
FAINT = bytes(96 + value // 4 for value in range(256))
ENCODERS = {"cabac": "", "cavlc": "-profile:v baseline", "slices": "-x264-params slices=4",
            "10_bits": "-pix_fmt yuv420p10le", "interlaced": "-flags +ildct"}


def clip(size, encoder="", tints=None):
    """A header, a keyframe of still noise, and two frames in which a patch of it changes.
    With tints, the chroma around the patch is flat, and has those three values in turn."""
    (width, height), rng, raw = size, random.Random(1), b""
    planes = [bytearray(rng.randbytes(width * height // scale ** 2).translate(FAINT)) for scale in SCALES]
    for number in range(3):
        for plane in planes[1:] if tints else []:
            plane[:len(plane) // 4] = bytes([tints[number]]) * (len(plane) // 4)
        for plane, scale in zip(planes[:1] if tints else planes, SCALES):
            for y in range(PATCH[1] // scale):
                at = y * width // scale
                plane[at:at + PATCH[0] // scale] = rng.randbytes(PATCH[0] // scale)
        raw += b"".join(planes)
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


@pytest.mark.parametrize("encoder", named({name: ENCODERS[name] for name in ("cabac", "cavlc", "slices")}))
@pytest.mark.parametrize("width, height", named({
    "upright": (576, 1024), "wider": (1040, 576), "a_row_taller": (1024, 592), "a_row_shorter": (1024, 560)}))
def test_another_size_is_found(width, height, encoder):
    assert not seek_into(clip(SIZE, encoder), clip((width, height), encoder))


@pytest.mark.parametrize("encoder", ["10_bits", "interlaced"])
def test_another_width_is_found_in_rarer_forms(encoder):
    assert not seek_into(*(clip(size, ENCODERS[encoder]) for size in (SIZE, (1040, 576))))


@pytest.mark.parametrize("outer, inner", named({"to_422": ("420", "422"), "to_420": ("422", "420")}))
@pytest.mark.parametrize("tints", named({"grey": GREY, "fading": FADING}))
def test_another_chroma_format_is_found_behind_flat_colour(outer, inner, tints):
    assert not seek_into(*(clip(SIZE, f"-pix_fmt yuv{name}p", tints=tints) for name in (outer, inner)))


@pytest.mark.parametrize("encoder", named(ENCODERS))
def test_an_unchanged_header_is_jumped_over(encoder):
    assert seek_into(clip(SIZE, encoder), clip(SIZE, encoder))


def test_a_slice_that_ends_in_much_chroma_raises_no_alarm():
    """The file's first keyframe has no such end, so it does not excuse the others."""
    constant_rate = "-b:v 6M -minrate 6M -maxrate 6M -bufsize 6M -nal-hrd cbr"
    data = media.finished(media.encoded(f"-c:v libx264 -preset superfast -threads 1 -g 25 {constant_rate}",
                                        "-f lavfi -i testsrc2=s=96x64:r=30000/1001:d=60"), 60, index=True)
    with serve(data) as url:
        for second in range(21, 60, 4):
            walked = len(data) * second / 60
            assert Session(url, [(0, second * 1000, BACKWARD)], "flv_seek=auto", 1).bytes_read < walked / 2


def test_a_picture_beyond_4k_is_walked_to_and_not_decoded():
    header, frame = media.encoded("-c:v libx264 -preset ultrafast -frames:v 1",
                                  "-f lavfi -i color=s=4112x2304")
    huge = [header, frame._replace(body=frame.body + media.filler(100000))]
    assert not seek_into(huge, huge)
