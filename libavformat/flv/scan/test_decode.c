/*
 * FLV demuxer: a test decode of one frame
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/adler32.h"
#include "libavutil/opt.h"
#include "libavutil/pixdesc.h"
#include "libavcodec/avcodec.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/scan/internal.h"

/* The last bytes of a slice may hold no more than its end marker. */
#define SLICE_TRAILER_SIZE 8
#define CUT_SIZE           16
#define LAST_ROWS          16 /* one of macroblocks */

typedef struct TestDecode {
    AVCodecContext *decoder;
    AVPacket *pkt;
    AVFrame *frame;
    uint32_t checksum; ///< of the picture's first plane
    int nb_rows;       ///< of pixels, that the decoder has finished
} TestDecode;

static void note_rows(AVCodecContext *decoder, av_unused const AVFrame *frame,
                      av_unused int offset[AV_NUM_DATA_POINTERS], int y, av_unused int type,
                      int height)
{
    TestDecode *t = decoder->opaque;

    t->nb_rows = FFMAX(t->nb_rows, y + height);
}

static int open_decoder(AVCodecContext *decoder, const AVCodecParameters *par,
                        const char *whitelist)
{
    int ret = avcodec_parameters_to_context(decoder, par);

    if (ret < 0)
        return ret;
    if (whitelist && (ret = av_opt_set(decoder, "codec_whitelist", whitelist, 0)) < 0)
        return ret;
    decoder->log_level_offset = AV_LOG_TRACE;
    decoder->thread_count     = 1;
    decoder->err_recognition  = AV_EF_BITSTREAM | AV_EF_BUFFER | AV_EF_EXPLODE;
    decoder->skip_loop_filter = AVDISCARD_ALL;
    return avcodec_open2(decoder, NULL, NULL);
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

static int receive_frames(TestDecode *t)
{
    const AVFrame *frame = t->frame;
    int ret;

    while ((ret = avcodec_receive_frame(t->decoder, t->frame)) >= 0) {
        if (frame->decode_error_flags || ends_blank(frame))
            return AVERROR_INVALIDDATA;
        for (ptrdiff_t y = 0; y < frame->height; y++)
            t->checksum = av_adler32_update(t->checksum, frame->data[0] + y * frame->linesize[0],
                                            FFMIN(frame->width, frame->linesize[0]));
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
    int end = slice.size - SLICE_TRAILER_SIZE;

    if (ret < 0 || end < 16 * SLICE_TRAILER_SIZE)
        return ret;
    memset(t->pkt->data + (slice.data - t->pkt->data) + end - end / 16, 0xa5, end / 16);
    avcodec_flush_buffers(t->decoder);
    if ((ret = decode(t)) == AVERROR(ENOMEM))
        return ret;
    return ret >= 0 && t->checksum == intact ? AVERROR_INVALIDDATA : 0;
}

/*
 * One decode in place of two, for H.264. The last slice loses its last bytes. With the right
 * picture size, the decoder then fails, and within the last rows. Returns 1 if it does, or 0.
 */
static int runs_out_at_the_bottom(TestDecode *t, const FLVTrack *track)
{
    FLVUnit slice =
        ff_flv_last_slice(track->codec, flv_units(t->pkt->data, t->pkt->size, track->length_size));
    int concealment = t->decoder->error_concealment, ret;

    if (track->length_size != 4 || slice.size < 16 * CUT_SIZE ||
        slice.data + slice.size != t->pkt->data + t->pkt->size)
        return 0;
    AV_WB32(t->pkt->data + t->pkt->size - slice.size - 4, slice.size - CUT_SIZE);
    av_shrink_packet(t->pkt, t->pkt->size - CUT_SIZE);
    t->decoder->opaque            = t;
    t->decoder->draw_horiz_band   = note_rows;
    t->decoder->error_concealment = 0;
    ret                           = decode(t);
    t->decoder->draw_horiz_band   = NULL;
    t->decoder->error_concealment = concealment;
    return ret == AVERROR_INVALIDDATA && t->nb_rows < t->decoder->height &&
           t->nb_rows >= FFALIGN(t->decoder->height, LAST_ROWS) - LAST_ROWS;
}

static int fill_packet(AVPacket *pkt, const FLVMessage *m)
{
    int ret;

    av_packet_unref(pkt);
    if ((ret = av_new_packet(pkt, m->size)) < 0)
        return ret;
    memcpy(pkt->data, m->data, m->size);
    pkt->flags = AV_PKT_FLAG_KEY;
    return 0;
}

static int run(TestDecode *t, const FLVTrack *track, const FLVMessage *m, const char *whitelist,
               AVCodecParameters *par)
{
    int verdict;
    int ret = open_decoder(t->decoder, par, whitelist);

    if (ret < 0)
        return ret == AVERROR(ENOMEM) ? ret : FLV_TEST_IMPOSSIBLE;
    if ((ret = fill_packet(t->pkt, m)) < 0)
        return ret;
    if (track->codec->id == AV_CODEC_ID_H264) {
        if (runs_out_at_the_bottom(t, track))
            return (ret = avcodec_parameters_from_context(par, t->decoder)) < 0 ? ret
                                                                                : FLV_TEST_PASSED;
        avcodec_flush_buffers(t->decoder);
        if ((ret = fill_packet(t->pkt, m)) < 0)
            return ret;
    }

    verdict = decode(t);
    if ((ret = avcodec_parameters_from_context(par, t->decoder)) < 0)
        return ret;
    if (verdict >= 0 && track->codec->flags & FLV_CODEC_NAL)
        verdict = check_all_is_used(t, track);
    if (verdict == AVERROR(ENOMEM))
        return verdict;
    return verdict < 0 ? FLV_TEST_FAILED : FLV_TEST_PASSED;
}

int ff_flv_test_decode(const FLVTrack *track, const FLVMessage *m, const char *whitelist,
                       AVCodecParameters *par)
{
    const AVCodec *codec = avcodec_find_decoder(track->codec->id);
    TestDecode t;
    int ret;

    par->codec_type = track->kind == FLV_AUDIO ? AVMEDIA_TYPE_AUDIO : AVMEDIA_TYPE_VIDEO;
    par->codec_id   = track->codec->id;
    ff_flv_track_describe_sound(track, par);
    if ((ret = ff_flv_track_describe_extradata(track, par)) < 0)
        return ret;
    if (!codec)
        return FLV_TEST_IMPOSSIBLE;

    t   = (TestDecode){ .decoder = avcodec_alloc_context3(codec),
                        .pkt     = av_packet_alloc(),
                        .frame   = av_frame_alloc() };
    ret = t.decoder && t.pkt && t.frame ? run(&t, track, m, whitelist, par) : AVERROR(ENOMEM);
    av_frame_free(&t.frame);
    av_packet_free(&t.pkt);
    avcodec_free_context(&t.decoder);
    return ret;
}
