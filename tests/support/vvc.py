"""A minimal H.266 stream of 32 by 32 intra pictures, for want of a packaged encoder."""
import re

SPS, PPS, IDR = 15, 16, 8
# Arithmetic codes of one intra block each, found by trying which decode.
BLOCKS = (b"\x06\x21\x80", b"\x22\x61\x80", b"\x55\xd9\x80")


def ue(value):
    return f"{value + 1:b}".zfill(2 * (value + 1).bit_length() - 1)


def unit(unit_type, bits, data=b""):
    bits = bits.replace(" ", "") + "1"
    body = int(bits.ljust(-(-len(bits) // 8) * 8, "0"), 2).to_bytes(-(-len(bits) // 8), "big")
    escaped = re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", body + data)
    return bytes([0, 0, 0, 1, 0, unit_type << 3 | 1]) + escaped


def stream(pictures):
    sequence = unit(SPS, "".join([
        "0000 0000 000 01 00 1",                   # ids, one sublayer, 4:2:0, 32-sample CTUs
        "0000001 0 00100011 1 0 0 00000 00000000",  # Main 10, level 2.1, no constraints
        "0 0", ue(32), ue(32), "0 0",              # size; no window or subpictures
        ue(0), "0 0 0100 0 00 00",                 # 8 bits; 8-bit picture order counts
        ue(0) * 3,                                 # picture buffer
        ue(0), "0", ue(3), ue(0), "0", ue(3), ue(0),  # no block is split
        "0 0 0 0 1", ue(0) * 4,                    # transforms; one chroma QP table
        "0 0 0 0 0 0 0 1", ue(0),                  # no loop filters or reference lists
        "0 0 0 0 0 0 0", ue(5), "0 0 0 0", ue(0),  # no inter tools
        "0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0",       # no intra tools, timing or extensions
    ]))
    picture = unit(PPS, "000000 0000 0" + ue(32) * 2 + "0 0 0 1 0 0" + ue(0) * 2 + "0 0 0 0"
                   + ue(0) + "0 0 0 0 0 0")
    header = "1 1 0 0 0" + ue(0) + "00000000 0" + ue(0)  # of the slice, holding the picture's
    return b"".join(sequence + picture + unit(IDR, header, BLOCKS[n % len(BLOCKS)])
                    for n in range(pictures))
