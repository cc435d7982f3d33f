/*
 * FLV demuxer: a test decode of one frame
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/adler32.h"
#include "libavutil/imgutils.h"
#include "libavutil/opt.h"
#include "libavutil/pixdesc.h"
#include "libavcodec/avcodec.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/scan/internal.h"

/* The last bytes of a slice may hold no more than its end marker. */
#define SLICE_TRAILER_SIZE 8
/* This part of a slice is less than one row of macroblocks, up to 1080p. */
#define DAMAGED_SHARE 128
/* Less damage may change nothing visible, so a small slice has up to a sixteenth damaged. */
#define ENOUGH_DAMAGED_BYTES 64

/* A header may state any size, and a decoder's memory and time grow with it. This holds 4K. */
#define MAX_PIXELS (4096 * 2304)

typedef struct TestDecode {
    AVCodecContext *decoder;
    AVPacket *pkt;
    AVFrame *frame;
    uint32_t checksum; /* of the picture */
} TestDecode;

static void free_test(TestDecode *t)
{
    av_frame_free(&t->frame);
    av_packet_free(&t->pkt);
    avcodec_free_context(&t->decoder);
}

static int describe_track(AVCodecParameters *par, const FLVTrack *track)
{
    par->codec_type = track->kind == FLV_AUDIO ? AVMEDIA_TYPE_AUDIO : AVMEDIA_TYPE_VIDEO;
    par->codec_id   = track->codec->id;
    ff_flv_track_describe_sound(track, par);
    return ff_flv_track_describe_extradata(track, par);
}

/* Returns 1, 0 if there is no decoder, or an error. */
static int init_test(TestDecode *t, const FLVTrack *track, const FLVMessage *m)
{
    const AVCodec *codec = avcodec_find_decoder(track->codec->id);
    AVCodecParameters *par;
    int ret;

    if (!codec)
        return 0;
    if (!(t->decoder = avcodec_alloc_context3(codec)) || !(t->frame = av_frame_alloc()) ||
        !(t->pkt = av_packet_alloc()) || av_new_packet(t->pkt, m->size) < 0 ||
        !(par = avcodec_parameters_alloc()))
        return AVERROR(ENOMEM);
    memcpy(t->pkt->data, m->data, m->size);
    t->pkt->flags = AV_PKT_FLAG_KEY;

    if ((ret = describe_track(par, track)) >= 0)
        ret = avcodec_parameters_to_context(t->decoder, par);
    avcodec_parameters_free(&par);
    return ret < 0 ? ret : 1;
}

/* Returns 1, 0 if the decoder is not allowed or does not open, or an error. */
static int open_decoder(AVCodecContext *decoder, const char *whitelist)
{
    int ret = whitelist ? av_opt_set(decoder, "codec_whitelist", whitelist, 0) : 0;

    decoder->log_level_offset = AV_LOG_TRACE;
    decoder->max_pixels       = MAX_PIXELS;
    decoder->thread_count     = 1;
    decoder->err_recognition  = AV_EF_BITSTREAM | AV_EF_BUFFER | AV_EF_EXPLODE;
    decoder->skip_loop_filter = AVDISCARD_ALL;
    if (ret >= 0)
        ret = avcodec_open2(decoder, NULL, NULL);
    return ret == AVERROR(ENOMEM) ? ret : ret >= 0;
}

/* With too large a size, the HEVC decoder leaves the bottom 0, which no real chroma is. */
static int ends_blank(const AVFrame *frame)
{
    const AVPixFmtDescriptor *format = av_pix_fmt_desc_get(frame->format);
    ptrdiff_t last_row;

    if (frame->height < 2 || frame->width < 16 || !format || !frame->data[1])
        return 0;
    last_row = (frame->height >> format->log2_chroma_h) - 1;
    return !AV_RN32(frame->data[1] + last_row * frame->linesize[1]);
}

/* The last bytes of a slice may be chroma alone. */
static uint32_t add_planes(uint32_t checksum, const AVFrame *frame)
{
    const AVPixFmtDescriptor *format = av_pix_fmt_desc_get(frame->format);

    for (int plane = 0; plane < av_pix_fmt_count_planes(frame->format); plane++) {
        int height =
            plane == 1 || plane == 2 ? frame->height >> format->log2_chroma_h : frame->height;
        int size = FFMAX(av_image_get_linesize(frame->format, frame->width, plane), 0);

        for (ptrdiff_t y = 0; y < height; y++)
            checksum =
                av_adler32_update(checksum, frame->data[plane] + y * frame->linesize[plane], size);
    }
    return checksum;
}

static int receive_frames(TestDecode *t)
{
    const AVFrame *frame = t->frame;
    int ret;

    while ((ret = avcodec_receive_frame(t->decoder, t->frame)) >= 0) {
        if (frame->decode_error_flags || ends_blank(frame))
            return AVERROR_INVALIDDATA;
        if (frame->height)
            t->checksum = add_planes(t->checksum, frame);
    }
    return ret == AVERROR(EAGAIN) || ret == AVERROR_EOF ? 0 : ret;
}

static int decode(TestDecode *t)
{
    int ret = avcodec_send_packet(t->decoder, t->pkt);

    t->checksum = 1;
    if (ret >= 0)
        ret = receive_frames(t);
    if (ret >= 0)
        ret = avcodec_send_packet(t->decoder, NULL);
    return ret < 0 ? ret : receive_frames(t);
}

/*
 * With too small a picture size, a decoder may stop before the end of a slice and not say so.
 * Then damage to that end changes nothing, which it does if the size is right.
 */
static int check_all_is_used(TestDecode *t, const FLVTrack *track)
{
    uint32_t intact = t->checksum;
    int ret         = av_packet_make_writable(t->pkt);
    FLVUnit slice =
        ff_flv_last_slice(track->codec, flv_units(t->pkt->data, t->pkt->size, track->length_size));
    int end     = slice.size - SLICE_TRAILER_SIZE;
    int damaged = FFMAX(end / DAMAGED_SHARE, FFMIN(end / 16, ENOUGH_DAMAGED_BYTES));

    if (ret < 0 || end < 16 * SLICE_TRAILER_SIZE)
        return ret;
    memset(t->pkt->data + (slice.data - t->pkt->data) + end - damaged, 0xa5, damaged);
    avcodec_flush_buffers(t->decoder);
    if ((ret = decode(t)) == AVERROR(ENOMEM))
        return ret;
    return ret >= 0 && t->checksum == intact ? AVERROR_INVALIDDATA : 0;
}

static int as_result(int ret)
{
    if (ret == AVERROR(ENOMEM))
        return ret;
    return ret < 0 ? FLV_TEST_FAILED : FLV_TEST_PASSED;
}

/* Returns an FLVTestResult or an error. */
static int open_and_decode(TestDecode *t, const FLVTrack *track, const FLVMessage *m,
                           const char *whitelist)
{
    int ret = init_test(t, track, m);

    if (ret <= 0 || (ret = open_decoder(t->decoder, whitelist)) <= 0)
        return ret;
    ret = as_result(decode(t));
    return (int64_t)t->decoder->width * t->decoder->height > MAX_PIXELS ? FLV_TEST_TOO_LARGE : ret;
}

int ff_flv_test_decode(const FLVTrack *track, const FLVMessage *m, const char *whitelist,
                       AVCodecParameters *par)
{
    TestDecode t = { 0 };
    int result   = open_and_decode(&t, track, m, whitelist);
    int ret      = result;

    if (result == FLV_TEST_IMPOSSIBLE)
        ret = describe_track(par, track);
    else if (result > 0)
        ret = avcodec_parameters_from_context(par, t.decoder);
    free_test(&t);
    return ret < 0 ? ret : result;
}

int ff_flv_test_keyframe(const FLVTrack *track, const FLVMessage *m, const char *whitelist)
{
    TestDecode t = { 0 };
    int ret      = open_and_decode(&t, track, m, whitelist);

    if (ret == FLV_TEST_PASSED && track->codec->flags & FLV_CODEC_NAL)
        ret = as_result(check_all_is_used(&t, track));
    free_test(&t);
    return ret;
}
