#!/usr/bin/env bash
# fate.sh TREE [GEN=1]: runs our FATE tests, and FFmpeg's that touch FLV and need no samples.
. tools/common.sh

tree=$1
shift
export LD_LIBRARY_PATH=$PWD/$tree/../lib
mapfile -t tests < <(ffmpeg_make "$tree" -s fate-list 2>/dev/null |
    grep -E '^fate-(eflv-|api-seek$|(seek-)?(lavf-flv|acodec-adpcm-swf|vsynth[0-9]-(flv|flashsv))|flv-add_keyframe_index)')
[ ${#tests[@]} != 0 ] || die "FATE lists no tests in $tree. Run make clean and try again."

log=$tree/../fate.log
rm -f "$tree"/tests/data/fate/*.rep
ffmpeg_make "$tree" -k "$@" "${tests[@]}" >"$log" 2>&1 || true
failed=0
for test in "${tests[@]}"; do
    if [ "$(cut -d : -f 2 "$tree/tests/data/fate/${test#fate-}.rep" 2>/dev/null)" != 0 ]; then
        echo "failed $test; see $log"
        failed=$((failed + 1))
    fi
done
[ $# = 0 ] || cp "$tree"/tests/ref/fate/eflv-* fate/ref/
echo "$((${#tests[@]} - failed)) passed, $failed failed"
[ $failed = 0 ]
