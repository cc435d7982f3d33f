"""What make windows and make portable give to users."""
import os
import re
import shutil
from pathlib import Path

import pytest

from support import fftools, flv, media
from support.fftools import Report, ffmpeg
from support.rtmp import certificate
from support.web import serve

WINDOWS_DLLS = {"advapi32", "avicap32", "bcrypt", "crypt32", "gdi32", "kernel32", "msvcrt", "ncrypt", "ole32",
                "oleaut32", "psapi", "secur32", "shell32", "shlwapi", "user32", "ws2_32"}


def unpack(*platforms):
    if fftools.variant not in platforms:
        pytest.skip(f"make portability runs this on: {', '.join(platforms)}")
    shutil.unpack_archive(next((fftools.ROOT / "build" / fftools.variant).glob("eflv-*")))
    return next(Path().glob("eflv-*"))


def is_gpl():
    return b"--enable-gpl" in ffmpeg("-version").stdout


def listed(kind):
    return set(re.findall(r"^ [VAS][A-Z.]{5} (\w+)", ffmpeg(f"-{kind}").stdout.decode(), re.M))


def test_the_archive_has_the_programs_and_their_licence():
    folder, suffix = unpack("windows", "portable"), ".exe" * (fftools.variant == "windows")
    for name in (f"bin/ffmpeg{suffix}", f"bin/ffprobe{suffix}"):
        assert (folder / name).read_bytes() == (fftools.ROOT / "build" / fftools.variant / name).read_bytes()
    about = (folder / "ABOUT.txt").read_text()
    version = re.search(r"version ([\d.]+) or later, and", about)[1]
    assert f"either version {version} of" in " ".join(ffmpeg("-L").stdout.decode().split())
    licence = (folder / f"licenses/COPYING.{'GPL' if is_gpl() else 'LGPL'}v{version}").read_text()
    assert ("LESSER" in licence[:99]) == ("Lesser" in about) == (not is_gpl())
    assert not re.search("@|GPL:", about)
    assert (folder / "licenses/x264.txt").exists() == ("dav1d" in about) == is_gpl()
    assert any("Jean-loup Gailly" in path.read_text() for path in (folder / "licenses").iterdir())  # zlib
    assert b"-eflv" in ffmpeg("-version").stdout


def test_it_has_and_lacks_what_it_says():
    unpack("windows", "portable")
    decoders, encoders = listed("decoders"), listed("encoders")
    assert decoders >= {"h264", "hevc", "vp8", "vp9", "aac", "mp3", "opus", "flac", "ac3", "speex", "png"}
    assert encoders >= {"aac", "flac", "ac3", "opus", "flashsv", "mjpeg"} and "av1" not in decoders
    external = {name for name in decoders | encoders if name.startswith("lib")}
    assert external == ({"libx264", "libx264rgb", "libdav1d"} if is_gpl() else set())
    assert set(ffmpeg("-protocols").stdout.decode().split()) >= {"https", "rtmps", "rtmpts", "crypto"}


def test_the_gpl_build_turns_av1_into_h264():
    unpack("windows", "portable")
    if not is_gpl():
        pytest.skip("this build was made without GPL=1")
    ffmpeg(f"-i {media.save(media.tags('av1'))} -c:v libx264 -qp 0 out.flv")
    assert fftools.decode("out.flv", stock=True) == fftools.decode(media.clip("av1"), stock=True)


def test_windows_needs_no_dll_but_its_own():
    for program in (unpack("windows") / "bin").iterdir():
        headers = fftools.run(["x86_64-w64-mingw32-objdump", "-p", program]).stdout.decode().lower()
        assert {"kernel32"} <= set(re.findall(r"dll name: (.*)\.dll", headers)) <= WINDOWS_DLLS


def test_portable_runs_on_the_c_library_alone_and_finds_the_authorities():
    """In a root that keeps its certificate authorities where Fedora does."""
    root = unpack("portable")
    if os.geteuid():
        pytest.skip("chroot needs root")
    loaded = re.findall(r"/\S+", fftools.run(["ldd", root / "bin/ffprobe"]).stdout.decode())
    for path in ["/etc/hosts", *(p for p in loaded if re.match(r"lib[cm]\.so|ld-", Path(p).name))]:
        (root / path[1:]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, root / path[1:])
    bundle = root / "etc/pki/tls/certs/ca-bundle.crt"
    bundle.parent.mkdir(parents=True)
    certificate("other")
    with serve(flv.pack(media.tags("hevc")), tls=certificate("good")) as url:
        probe = [shutil.which("chroot"), root, "/bin/ffprobe", "-tls_verify", "1", url]
        shutil.copy("other.pem", bundle)
        assert "certificate verify failed" in fftools.run(probe, env={}, fails=True).log
        shutil.copy("good.pem", bundle)
        assert "Video: hevc" in fftools.run(probe, env={}).log
        assert "verify failed" in fftools.run(probe, env={"SSL_CERT_FILE": "/chosen"}, fails=True).log


def test_https_is_read_and_sought():
    unpack("windows", "portable")
    data = flv.pack(media.recording(600, pad=2000))
    with serve(data, tls=certificate("good")) as url:
        report = Report(url, "-tls_verify 0 -select_streams v -read_intervals 500.2%+#1")
    assert report.column("dts") == [500000] and 599 < report.duration < 601


def test_names_and_titles_beyond_ascii():
    unpack("windows", "portable")
    ffmpeg(f"{media.copy_arguments('hevc', 'opus')} -metadata title=直播é '录像 ü.flv'")
    assert Path("录像 ü.flv").exists() and Report("'录像 ü.flv'").tags["title"] == "直播é"
