"""What the tests of a publisher have their servers do, and require of what those receive."""
from .live import frames, is_frame, is_key, track_of
from .rtmp import Server

REQUEST_AT = 110  # tags: some way into the second group of pictures


def after(count, action, *arguments):
    """What a server does once, on its first connection."""
    return lambda s: s.session.number == 0 and len(s.session.received) == count and action(s, *arguments)


def sends_on(url):
    return after(REQUEST_AT, Server.redirect, url)


def has_frames(server, number, count=100):
    return lambda: len(server.sessions) > number and len(server.sessions[number].received) > count


def check_can_start(received):
    assert b"onMetaData" in received[0].body
    for track, own in frames(received).items():
        first = next(tag for tag in received if track_of(tag) == track)
        assert not is_frame(first) and is_key(own[0]), track


def check_resumed(publisher, old, new):
    assert publisher.result == "Success", publisher.log
    check_can_start(new.received)
    for track, sent in frames(publisher.sent).items():
        before, again = frames(old.received)[track], frames(new.received)[track]
        assert again == sent[-len(again):] and len(before) + len(again) >= len(sent), track
