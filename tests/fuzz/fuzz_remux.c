/*
 * Fuzzer: the demuxer into the muxer, whose output must be valid tags
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/opt.h"
#include "libavformat/flv/syntax/tag.h"
#include "fuzz.h"

#define MAX_PACKETS 256

static AVFormatContext *make_muxer(const AVFormatContext *in, int choice)
{
    AVFormatContext *out;

    if (avformat_alloc_output_context2(&out, NULL, "flv", NULL) < 0)
        abort();
    out->strict_std_compliance = FF_COMPLIANCE_UNOFFICIAL;
    av_dict_copy(&out->metadata, in->metadata, 0);
    /* The five flags of enhanced FLV. add_keyframe_index would read a file back by name. */
    av_opt_set_int(out->priv_data, "flvflags", (choice & 31) << 5, 0);
    av_opt_set_int(out->priv_data, "flv_reserve_index", choice & 32, 0);
    av_opt_set_int(out->priv_data, "flv_color_info", choice >> 6 & 1, 0);
    av_opt_set_int(out->priv_data, "flv_channel_config", choice >> 7, 0);
    for (unsigned i = 0; i < in->nb_streams; i++) {
        AVStream *st = avformat_new_stream(out, NULL);

        if (!st || avcodec_parameters_copy(st->codecpar, in->streams[i]->codecpar) < 0)
            abort();
        av_dict_copy(&st->metadata, in->streams[i]->metadata, 0);
        st->id                  = in->streams[i]->id;
        st->disposition         = in->streams[i]->disposition;
        st->sample_aspect_ratio = in->streams[i]->sample_aspect_ratio;
        st->codecpar->width = st->codecpar->height = 64;
        st->codecpar->sample_rate                  = FFMAX(st->codecpar->sample_rate, 1);
    }
    return out;
}

static void check_tags(const Memory *written)
{
    for (int64_t pos = FLV_FILE_HEADER_SIZE + FLV_PREVIOUS_SIZE_BYTES; pos < written->size;) {
        int size = flv_read_tag_header(written->data + pos).size;

        pos += size + FLV_TAG_OVERHEAD;
        if (pos > written->size || (int)AV_RB32(written->data + pos - FLV_PREVIOUS_SIZE_BYTES) !=
                                       size + FLV_TAG_HEADER_SIZE)
            abort();
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Memory memory = { 0 }, written = { 0 };
    AVFormatContext *in                = open_fuzzed(&memory, data, size), *out;
    AVPacket *packets[MAX_PACKETS + 1] = { av_packet_alloc() };
    int count                          = 0;

    while (in && count < MAX_PACKETS && av_read_frame(in, packets[count]) >= 0)
        packets[++count] = av_packet_alloc();
    if (count) {
        out     = make_muxer(in, data[size - 1]);
        out->pb = memory_open(&written, 1);
        if (avformat_write_header(out, NULL) >= 0) {
            for (int i = 0; i < count; i++)
                av_write_frame(out, packets[i]);
            av_write_trailer(out);
        }
        avio_flush(out->pb);
        check_tags(&written);
        memory_close(&out->pb);
        avformat_free_context(out);
    }
    for (int i = 0; i <= count; i++)
        av_packet_free(&packets[i]);
    memory_close_input(&in);
    memory_free(&memory);
    memory_free(&written);
    return 0;
}
