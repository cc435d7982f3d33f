"""Where a call must land, worked out from the packets of a straight read."""
import itertools

from .jobs import BACKWARD, BYTE, FRAME

KEY = 1
FAILS = None


def identity(packet):
    """Without what an option may change. Stock places a subtitle at the end of its tag."""
    return packet.stream, packet.data, None if packet.stream == "subtitle0" else packet.pos


def is_read_from(pos, steps, straight):
    """Whether some reads give each stream's packets from a position on."""
    packets = [packet for step in steps for packet in step.packets]
    rest = [packet for packet in straight if packet.pos >= pos]
    counts = [int(step.name.split(":")[1]) for step in steps if step.name.startswith("read")]
    if len(packets) != (len(rest) if -1 in counts else min(sum(counts), len(rest))):
        return False
    for stream in {packet.stream for packet in packets}:
        got, expected = ([identity(p) for p in part if p.stream == stream] for part in (packets, rest))
        if got != expected[:len(got)]:
            return False
    return True


def is_unbroken(steps, straight):
    return is_read_from(min((p.pos for step in steps for p in step.packets), default=2**63), steps, straight)


def by_seek(steps):
    """The ranges of steps that each begin with a seek."""
    starts = [n for n, step in enumerate(steps) if step.name.startswith("seek")]
    return [slice(*ends) for ends in itertools.pairwise(starts + [len(steps)])]


class Seeker:
    """Follows the seeks of one context, as docs/reference/seeking.md describes them."""

    def __init__(self, straight, counts_frames, knows_video):
        """Until it knows the video, FFmpeg may take the audio for the default stream."""
        self.straight, self.counts_frames, self.knows_video = straight, counts_frames, knows_video

    def positions(self, call):
        """Where it may land."""
        name, *numbers = call.split(":")
        numbers = list(map(int, numbers))
        if name == "seek_file":
            numbers = [-1, numbers[0], BACKWARD]
        kind, target, flags = numbers
        if flags & BYTE:
            return {target}
        streams = [s for s in ("video0", "audio0")[::-1 if kind == 1 else 1] if self.frames(s)]
        return {pos for stream in streams[:1 if self.knows_video else 2]
                for pos in self.on_stream(stream, target, flags)}

    def frames(self, stream):
        return [packet for packet in self.straight if packet.stream == stream]

    def on_stream(self, stream, target, flags):
        frames = self.frames(stream)
        self.counts_frames &= not flags & FRAME or target < len(frames)
        by_number = flags & FRAME and self.counts_frames
        keys = [(n if by_number else p.dts, p.pos) for n, p in enumerate(frames) if p.flags & KEY]
        if flags & BACKWARD:
            pos = max((key for key in keys if key[0] <= target), default=(0, 0))[1]
        else:
            pos = min((key for key in keys if key[0] >= target), default=(0, FAILS))[1]
        # Audio that is stored before the first picture is kept.
        return {pos, 0} if frames and pos == frames[0].pos else {pos}
