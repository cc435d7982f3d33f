/*
 * Fuzzer: tag syntax, and all that parses a message's data
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/avassert.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/syntax/side_data.h"
#include "libavformat/flv/syntax/tag.h"
#include "fuzz.h"

static void parse_frame(const FLVMessage *m, const AVBufferRef *extradata)
{
    const FLVCodecOps *ops = m->codec->ops;
    int length_size        = ff_flv_extradata_length_size(m->codec, extradata);
    FLVHdr hdr             = { 0 };

    for (int is_whole = 0; is_whole < 2 && ops->examine; is_whole++)
        ops->examine(m->codec, m->data, m->size, length_size, is_whole);
    if (ops->hdr_from_frame) {
        ops->hdr_from_frame(&hdr, m->codec, m->data, m->size, length_size);
        ops->hdr_from_extradata(&hdr, m->codec, m->data, m->size);
    }
}

static void parse_data(const FLVMessage *m)
{
    AVCodecParameters par = { 0 };
    AVBufferRef *extradata, *from_frame;
    FLVChannels channels;

    ff_flv_channels_read(&channels, m->data, m->size);
    ff_flv_identify_record(m->data, m->size);
    ff_flv_identify_frame(m->data, m->size);
    if (!m->codec || ff_flv_extradata_normalize(&extradata, m->codec, m->data, m->size) < 0)
        return;
    if (extradata)
        ff_flv_extradata_describe(&par, m->codec, extradata);
    if (extradata && m->codec->id == AV_CODEC_ID_H264)
        ff_flv_h264_describe_picture(&par, extradata);
    if (m->size)
        parse_frame(m, extradata);
    ff_flv_extradata_from_frame(&from_frame, m->codec, extradata, m->data, m->size);
    av_buffer_unref(&extradata);
    av_buffer_unref(&from_frame);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    FLVTagParser parser = { 0 };
    AVBufferRef *padded;

    av_log_set_level(AV_LOG_QUIET);
    if (!size || ff_flv_extradata_copy(&padded, data, (int)size) < 0)
        return 0;
    /* The syntax itself must do without padding; FFmpeg's bit readers need it. */
    for (ff_flv_tag_open(&parser, data[0] & 1, data + 1, (int)size - 1);
         ff_flv_tag_next(&parser);) {
        FLVMessage m = parser.message;

        m.data = padded->data + (m.data - data);
        parse_data(&m);
    }
    av_buffer_unref(&padded);
    return 0;
}
