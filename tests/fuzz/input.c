/*
 * Opening a fuzzer's input in the way that its first bytes choose
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <unistd.h>

#include "libavutil/intreadwrite.h"
#include "fuzz.h"

int ff_flv_threshold_shift; ///< see FLV_THRESHOLD

/* Only what the file protocol opens counts as local. */
static AVFormatContext *open_as_file(const Memory *memory, const char *options)
{
    static FILE *file;
    AVDictionary *parsed = NULL;
    AVFormatContext *in  = NULL;
    char name[32];

    if ((!file && !(file = tmpfile())) || ftruncate(fileno(file), memory->size) ||
        pwrite(fileno(file), memory->data, memory->size, 0) != memory->size ||
        av_dict_parse_string(&parsed, options, "=", ":", 0) < 0)
        abort();
    snprintf(name, sizeof(name), "/dev/fd/%d", fileno(file));
    avformat_open_input(&in, name, av_find_input_format("flv"), &parsed);
    av_dict_free(&parsed);
    return in;
}

AVFormatContext *open_fuzzed(Memory *memory, const uint8_t *data, size_t size)
{
    static const char *const option_sets[] = {
        "fflags=noparse",
        "fflags=noparse:flv_fix_timestamps=1:flv_charset=GBK",
        "fflags=noparse:flv_inband_headers=1:flv_seek=exact",
        "fflags=noparse:flv_nano_timestamps=1:flv_seek=fast",
        "fflags=noparse:err_detect=compliant",
        "fflags=noparse:flv_metadata=1:flv_full_metadata=1",
        "fflags=noparse:flv_ignore_prevtag=1:analyzeduration=20M",
        "flv_seek=fast",
    };
    static const int shifts[] = { 0, 10, 13, 16 };
    char options[200], repairs[16] = "default";
    AVFormatContext *in;
    int how, input;

    av_log_set_level(AV_LOG_QUIET);
    if (size <= NB_CHOICE_BYTES)
        return NULL;
    how                    = data[CHOICE_OPTIONS];
    input                  = data[CHOICE_INPUT];
    ff_flv_threshold_shift = shifts[input >> 2 & 3];
    if (input & 16)
        snprintf(repairs, sizeof(repairs), "%d", AV_RB16(data + CHOICE_REPAIRS));
    /* Probing would spend the time in FFmpeg's decoders. */
    snprintf(options, sizeof(options), "%s:flv_repair=%s%s", option_sets[how & 7], repairs,
             input & 2 ? ":codec_whitelist=aac" : "");

    memory_splice(memory, 0, 0, data + NB_CHOICE_BYTES, (int64_t)size - NB_CHOICE_BYTES);
    if (how >> 5 == 7)
        memory_splice(memory, memory->size / 2, 0, NULL, 70000);
    memory->is_pipe = how & 8;
    memory->chunk   = how & 16 ? 61 : 0;
    if (input & 1)
        in = open_as_file(memory, options);
    else
        memory_open_input(&in, memory, options);
    if (in && input & 2)
        avformat_find_stream_info(in, NULL);
    return in;
}
