"""make install, make deb and make apply."""
import ctypes
import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from support import fftools, flv, media
from support.cases import named

from .test_tracks import HDR, color


class OutputFormat(ctypes.Structure):
    """How AVOutputFormat begins."""
    _fields_ = [("names", ctypes.c_char_p * 4), ("codecs", ctypes.c_int * 3)]


def tool(*words, env=None, **options):
    return fftools.run(words, cwd=fftools.ROOT, env=dict(os.environ, **(env or {})), **options)


def require_dropin():
    if fftools.out != fftools.ROOT / "build" or fftools.variant != "plain":
        pytest.skip("only the plain drop-in is installed")


def install():
    """Into root/opt/e, by way of another directory, so nothing can depend on where it was put."""
    require_dropin()
    tool("tools/install.sh", "install", env=dict(DESTDIR=f"{Path.cwd()}/stage", PREFIX="/opt/e"))
    return Path("stage").rename("root").resolve() / "opt/e"


def files_in(directory):
    return {path: path.read_bytes() for path in Path(directory).rglob("*") if path.is_file()}


def check_launcher(prefix):
    media.mux("h264 hevc opus_surround")
    done = fftools.run([prefix / "bin/eflv", *"ffprobe -v error -of csv=p=0 -show_entries "
                        "stream=codec_name out.flv".split()])
    assert (done.stdout.split(), done.log) == ([b"h264", b"hevc", b"opus"], "")
    assert not [path for path, data in files_in(prefix).items() if bytes(fftools.ROOT) + b"/" in data]


def test_the_drop_in_offers_all_that_the_installed_library_does():
    require_dropin()

    def symbols(library):
        listing = fftools.run(["nm", "-D", "--defined-only", next(library.glob("libavformat.so.*"))]).stdout
        return {line.split()[-1] for line in listing.splitlines()}

    def default_codecs(library):
        lavf = ctypes.CDLL(str(next(library.glob("libavformat.so.*"))))
        lavf.av_muxer_iterate.restype, state = ctypes.POINTER(OutputFormat), ctypes.c_void_p()
        muxers = iter(lambda: lavf.av_muxer_iterate(ctypes.byref(state)) or None, None)
        return {muxer.contents.names[0]: list(muxer.contents.codecs) for muxer in muxers}

    ours, stock = fftools.out / "lib", fftools.out / "stock/lib"
    assert symbols(ours) == symbols(stock)
    assert default_codecs(ours) == default_codecs(stock) and len(default_codecs(ours)) > 100
    for listing in "-formats", "-protocols", "-version":
        assert fftools.ffmpeg(listing).stdout == fftools.ffmpeg(listing, stock=True).stdout, listing
    assert "mismatch" not in fftools.run([fftools.bin / "ffmpeg", "-i", media.clip("aac")], fails=True).log


def test_the_demuxer_s_help_names_eflv_and_its_version():
    version = re.search("^VERSION=(.*)", (fftools.ROOT / "tools/common.sh").read_text(), re.M)[1]
    for kind in "demuxer", "muxer":
        assert f"has eflv {version}".encode() in fftools.ffmpeg(f"-h {kind}=flv").stdout
    assert b"eflv" not in fftools.ffmpeg("-h demuxer=flv", stock=True).stdout


def test_the_launcher_works_away_from_the_checkout_and_uninstalls():
    check_launcher(install())
    tool("tools/install.sh", "uninstall", env=dict(DESTDIR=f"{Path.cwd()}/root", PREFIX="/opt/e"))
    assert not files_in("root")


def program_with(library, how):
    """It prints its memory map. library is the name of a stand-in for libavformat, or None for stock."""
    Path("own").mkdir()
    Path("own.c").write_text('const char *text = "Could not find codec parameters for stream";\n'
                             "void *av_find_input_format(const char *name) { return 0; }\n")
    Path("main.c").write_text("""#include <stdio.h>
        void *av_find_input_format(const char *);
        int main(void) {
            av_find_input_format("flv");
            char line[999];
            for (FILE *maps = fopen("/proc/self/maps", "r"); fgets(line, sizeof(line), maps);)
                fputs(line, stdout);
        }""")
    if library:
        fftools.run(f"cc -shared -fPIC own.c -Wl,-soname,{library} -o own/{library}".split())
    fftools.run(f"cc main.c {how} -Wl,--disable-new-dtags,-rpath,$ORIGIN/own -o program".split())
    return "./program"


@pytest.mark.parametrize("library, how, words", named({
    "static": ("unused.so", "own.c", "is built in"),
    "another_version": ("libavformat.so.1", "own/libavformat.so.1", "it uses libavformat.so.1"),
    "its_own": ("libavformat.so.{}", "own/libavformat.so.{}", "a library of its own")}))
def test_the_launcher_says_why_a_program_will_not_load_eflv(library, how, words):
    eflv = install() / "bin/eflv"
    program = program_with(library.format(fftools.major), how.format(fftools.major))
    log = fftools.run([eflv, program]).log
    assert "will not load eflv" in log and words in log and len(log.splitlines()) == 1
    Path(program).rename("ffmpeg")
    Path("own/link").symlink_to("../ffmpeg")
    assert words in fftools.run([eflv, "own/link"]).log
    assert words in fftools.run([eflv, "nice", "./ffmpeg"]).log
    assert words in fftools.run([eflv, "true"], env=dict(PATH=f"{Path.cwd()}:{os.environ['PATH']}")).log


def test_the_launcher_overrides_an_rpath_to_the_installed_library():
    eflv, stock = install() / "bin/eflv", next((fftools.out / "stock/lib").iterdir())
    program = program_with(None, str(stock))
    Path("own", stock.name).symlink_to(stock)
    done = fftools.run([eflv, program])
    assert not done.log and set(re.findall(rb"/(\w+)/libavformat", done.stdout)) == {b"eflv"}


def test_the_launcher_names_a_wheel_s_own_library():
    eflv = install() / "bin/eflv"
    Path("site/av.libs").mkdir(parents=True)
    Path("site/av.libs/libavformat-1a2b.so.62").touch()
    Path("script").write_text(f"#!{sys.executable}\n")
    Path("script").chmod(0o755)
    for words in [sys.executable, "-c", ""], ["./script"]:
        log = fftools.run([eflv, *words], env=dict(os.environ, PYTHONPATH="site")).log
        assert "av.libs/libavformat-1a2b" in log


def test_the_builder_s_missing_tools_are_not_reused():
    script = '. tools/common.sh; . tools/light.sh; external_libraries() { :; }; sort_options . "$1"; ' \
             'echo "${kept_options[*]}"'
    kept = tool("bash", "-c", script, "-", "--cc=no-such-cc --ar=ar --nm=/no/such --enable-pic").stdout
    assert kept == b"--ar=ar --enable-pic\n"


def test_a_changed_ffmpeg_is_reported():
    prefix = install()
    facts = prefix / "lib/eflv/built-for"
    facts.write_text(facts.read_text().replace("checksum=", "checksum=1"))
    assert "eflv --rebuild" in fftools.run([prefix / "bin/eflv", "true"]).log
    fftools.run([prefix / "bin/eflv", "--status"], fails=True)


def test_an_older_source_is_reported():
    prefix = install()
    facts = prefix / "lib/eflv/built-for"
    for older in "", "7:1.0-1":
        facts.write_text(re.sub("older=.*", f"older={older}", facts.read_text()))
        log = fftools.run([prefix / "bin/eflv", "--status"]).log
        assert (f"older source {older}" in log) == bool(older)


def test_the_default_is_set_and_undone_in_another_root():
    prefix = install()
    Path("root/etc/ld.so.conf.d").mkdir(parents=True)
    Path("root/etc/ld.so.conf").write_text("include /etc/ld.so.conf.d/*.conf\n")
    for option, listed in (("--make-default", True), ("--undo-default", False)):
        fftools.run([prefix / "bin/eflv", option], env=dict(os.environ, EFLV_ROOT=f"{Path.cwd()}/root"))
        assert (b"/opt/e/lib/eflv/libavformat.so" in Path("root/etc/ld.so.cache").read_bytes()) == listed


def test_a_stale_default_leaves_the_loader_s_path_until_it_is_current_again():
    prefix = install()
    for directory in "ld.so.conf.d", "apt/apt.conf.d":
        Path("root/etc", directory).mkdir(parents=True)
    Path("root/etc/ld.so.conf").write_text("include /etc/ld.so.conf.d/*.conf\n")
    facts, hook = prefix / "lib/eflv/built-for", Path("root/etc/apt/apt.conf.d/99eflv")
    current, environment = facts.read_text(), dict(os.environ, EFLV_ROOT=f"{Path.cwd()}/root")
    fftools.run([prefix / "bin/eflv", "--make-default"], env=environment)
    hook.write_text("""DPkg::Post-Invoke { "'/opt/e/bin/eflv' --check || true"; };""")  # of version 1.0
    for text, listed in (current.replace("checksum=", "checksum=1"), False), (current, True):
        facts.write_text(text)
        done = fftools.run([prefix / "bin/eflv", "--after-upgrade"], env=environment)
        assert (b"/opt/e/lib/eflv/libavformat.so" in Path("root/etc/ld.so.cache").read_bytes()) == listed
        assert ("eflv --rebuild" in done.log) != listed and "--after-upgrade" in hook.read_text()


def test_the_self_test_passes_the_drop_in_and_fails_stock():
    require_dropin()
    tool("tools/self-test.sh", "build")
    Path("fake/stock").mkdir(parents=True)
    for link in "fake/bin", "fake/stock/bin":
        Path(link).symlink_to(fftools.out / "stock/bin")
    assert "does not load" in tool("tools/self-test.sh", Path("fake").resolve(), fails=True).log


def test_the_example_builds_by_pkg_config():
    search = os.pathsep.join([str(install() / "lib/pkgconfig"), os.environ.get("PKG_CONFIG_PATH", "")])
    fftools.run(["sh", "-c", f"cc -Wall -Werror '{fftools.ROOT}/examples/tracks.c' "
                 "$(pkg-config --cflags --libs eflv)"], env=dict(os.environ, PKG_CONFIG_PATH=search))
    media.save(color(HDR), flv.merge(media.tags("hevc"), flv.on_track(media.tags("eac3"), 1)))
    assert fftools.run(["./a.out", "in.flv", "copy.flv"]).stdout.decode().splitlines() == [
        "video track 0: hevc, 96x64, transfer smpte2084, MaxCLL 1200", "audio track 1: eac3, 5.1(side)"]
    assert b"MaxCLL 1200" in fftools.run(["./a.out", "copy.flv", "again.flv"]).stdout
    assert fftools.decode("again.flv", "v") == fftools.decode("in.flv", "v")


def test_the_package_holds_no_upgrade_back_and_owns_nothing_of_ffmpeg():
    require_dropin()
    if not shutil.which("dpkg-deb"):
        pytest.skip("this is not a Debian system")
    tool("tools/deb.sh")
    package = next(fftools.out.glob("eflv_*.deb"))
    relations = ["Depends", "Pre-Depends", "Breaks", "Conflicts"]
    assert not fftools.run(["dpkg-deb", "-f", package, *relations]).stdout
    fftools.run(["dpkg-deb", "-x", package, "root"])
    assert all("eflv" in str(path) for path in files_in("root"))
    check_launcher(Path("root/usr").resolve())


def stock_tree():
    """The files of FFmpeg's source that the modules touch, as they were."""
    source = fftools.out / ("dropin/src" if fftools.out.name == "build" else "src")
    names = ["RELEASE", "libavformat/flv.h", "libavformat/version.h", "libavformat/version_major.h",
             *(source / ".eflv/laid").read_text().split(),
             *(line[6:] for line in (source / ".eflv/patch").read_text().splitlines()
               if line.startswith("+++ b/"))]
    for name in names:
        Path("tree", name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source / name, Path("tree", name))
    shutil.copytree(source / ".eflv", "tree/.eflv")
    tool("tools/apply.sh", "--undo", Path("tree").resolve())
    return Path("tree").resolve()


def test_apply_twice_and_undo():
    tree = stock_tree()
    before = files_in(tree)
    assert not any(b"rtmp/enhanced.h" in data or b"FLVDemuxer" in data for data in before.values())
    tool("tools/apply.sh", tree)
    applied = files_in(tree)
    tool("tools/apply.sh", tree)
    assert files_in(tree) == applied != before
    tool("tools/apply.sh", "--undo", tree)
    assert files_in(tree) == before


@pytest.mark.parametrize("command", named({"patch": "patch -s -p1 -i", "git": "git apply"}))
def test_the_one_patch_gives_what_apply_does(command):
    tree = stock_tree()
    series = re.match(r"\d+\.\d+", (tree / "RELEASE").read_text())[0]
    for name in "tools", "patches":
        Path(name).symlink_to(fftools.ROOT / name)
    for name in "libavformat", "fate":
        shutil.copytree(fftools.ROOT / name, name)
    fftools.run(["tools/patch.sh", series], env=dict(os.environ, FFMPEG_SRC=str(tree)))
    applied = Path(shutil.copytree(tree, "applied")).resolve()
    tool("tools/apply.sh", applied)
    assert not fftools.run([*command.split(), next(Path("build").glob("eflv-*")).resolve()], cwd=tree).log
    fftools.run(["diff", "-r", "--exclude=.eflv", tree, applied])


def test_apply_removes_the_files_of_an_earlier_layout():
    tree = stock_tree()
    tool("tools/apply.sh", tree)
    applied = files_in(tree)
    for name in ("flvdec_time.c", "flvdec_time.o", "flvdec_time.h"):
        (tree / "libavformat" / name).write_text("of an earlier release\n")
    with open(tree / ".eflv/laid", "a") as laid:
        laid.write("libavformat/flvdec_time.c\nlibavformat/flvdec_time.h\n")
    tool("tools/apply.sh", tree)
    assert files_in(tree) == applied


@pytest.mark.parametrize("release", ["8.0.git", "9.0.git", "9.1", "10.0.1"])
def test_apply_takes_a_newer_tree_with_a_warning(release):
    if fftools.major < 63:
        pytest.skip("this needs the source of the newest series")
    tree = stock_tree()
    (tree / "RELEASE").write_text(f"{release}\n")
    assert "newer than any" in tool("tools/apply.sh", tree).log and (tree / "libavformat/flv/lavf.h").exists()


def test_interfaces_are_detected_and_not_taken_from_the_version():
    Path("tree/libavformat").mkdir(parents=True)
    for declaration, found in ("int missing_streams;", 1), ("int streams;", 0):
        Path("tree/libavformat/internal.h").write_text(f"struct FFFormatContext {{\n{declaration}\n}};\n")
        features = tool("tools/features.sh", Path("tree").resolve()).stdout.decode()
        assert f"FLV_HAVE_MISSING_STREAMS {found}" in features and "FLV_HAVE_VVC 0" in features


def test_apply_changes_nothing_where_it_does_not_fit():
    tree = stock_tree()
    (tree / "libavformat/rtmppkt.c").write_text("rewritten\n")
    before = files_in(tree)
    assert "Nothing was changed" in tool("tools/apply.sh", tree, fails=True).log
    assert files_in(tree) == before
    (tree / "RELEASE").write_text("4.4.2\n")
    assert "4.4 is not supported" in tool("tools/apply.sh", tree, fails=True).log


def test_a_source_that_comes_too_late_is_reported():
    Path("src").mkdir()
    Path("src.origin").write_text("old.tar.xz\n")
    logs = [tool("tools/source.sh", f"{Path.cwd()}/src", "7.1",
                 env=dict(FFMPEG_SRC="", FFMPEG_TARBALL=name)).log
            for name in ("", "old.tar.xz", "new.tar.xz")]
    assert logs[:2] == ["", ""] and "new.tar.xz is not used" in logs[2]


@pytest.mark.parametrize("installed, error, is_rebuild, expected", named({
    "all_is_there": ("6", "", "", "6"), "not_listed": ("7", "", "", "6"), "404": ("6", "404", "", "5"),
    "no_network": ("6", "Could not resolve", "", None), "rebuild": ("6", "404", "1", None)}))
def test_the_source_is_the_installed_version_s_or_the_next_best(installed, error, is_rebuild, expected):
    """The archive lists 7.1.5 and 7.1.6, and may fail to deliver the latter."""
    if not shutil.which("dpkg"):
        pytest.skip("this is not a Debian system")
    mocks = {"apt-cache": r"printf 'Version: 7:7.1.%s-1\n' 5 6",
             "apt-get": f'case "{error}$*" in {"?*" if error else "never"}=7:7.1.6-1) '
                        f'echo "E: {error} ."; exit 100;; esac',
             "dpkg-source": 'mkdir -p "$4/libavformat"; touch "$4/libavformat/flv.h"; '
                            'echo "${3##*_}" >"$4/RELEASE"'}
    Path("tools").symlink_to(fftools.ROOT / "tools")
    for name, script in mocks.items():
        Path(name).write_text(f"#!/bin/sh\n{script}\n")
        Path(name).chmod(0o755)
    env = dict(PATH=f"{Path.cwd()}:{os.environ['PATH']}", EFLV_NO_OLDER_SOURCE=is_rebuild)
    done = fftools.run(["tools/source.sh", "src", "7.1", f"7:7.1.{installed}-1"], env=env, fails=not expected)
    if expected:
        assert Path("src/RELEASE").read_text().startswith(f"7.1.{expected}")
        assert Path("src.older").exists() == (expected != installed)
    else:
        assert ("may lack fixes" if is_rebuild else error) in done.log and not Path("src").exists()


def test_a_bad_source_gets_one_message():
    Path("bad.tar.xz").write_text("not a tarball")
    done = tool("tools/source.sh", f"{Path.cwd()}/src", "7.1", fails=True,
                env=dict(FFMPEG_SRC="", FFMPEG_TARBALL=f"{Path.cwd()}/bad.tar.xz"))
    assert len(done.log.splitlines()) == 1 and not Path("src").exists()
