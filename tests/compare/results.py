"""Questions about the results of jobs."""
import re
from fractions import Fraction


def says(result, pattern):
    return {text for text in result.warnings if re.search(pattern, text)}


def of_type(result, *types):
    return [stream for stream in result.streams if stream["codec_type"] in types]


def stream_pairs(c):
    for kind in ("video", "audio", "subtitle"):
        yield from zip(of_type(c.ours, kind), of_type(c.stock, kind))


def are_near(rate, other):
    """As near as two measurements from times in milliseconds."""
    return "0/0" not in (rate, other) and abs(Fraction(rate) - Fraction(other)) < Fraction(other) / 20


def shows_as_much(ours, stock):
    """Of two decoded outputs: the same pictures and as much sound, give or take their ends."""
    def pictures(result):
        return {p.data for step in result.steps for p in step.packets if p.stream.startswith("video")}

    def samples(result):
        return sum(p.duration for step in result.steps for p in step.packets if p.stream.startswith("audio"))
    return len(pictures(stock) - pictures(ours)) <= 3 and samples(ours) >= 0.95 * samples(stock)


def data_of(result, stream):
    return [packet.data for step in result.steps for packet in step.packets if packet.stream == stream]


def stream_names(result):
    return {packet.stream for step in result.steps for packet in step.packets}


def has_all_of(ours, stock, is_cut=False):
    """Whether each stream ends with all that stock's has. A cut's ends may move by a packet."""
    def has_all(name):
        own, expected = data_of(ours, name), data_of(stock, name)
        if is_cut:
            return " ".join(expected[1:-1]) in " ".join(own)
        return own[-len(expected):] == expected
    return all(map(has_all, stream_names(stock)))


def packet_count(result):
    return sum(len(step.packets) for step in result.steps)
