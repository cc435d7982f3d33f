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

/* Up to here, AAC's channelConfiguration is the number of channels. */
#define MAX_AAC_PLAIN_CHANNELS 6

void ff_flv_test_free(FLVTestDecode *t)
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

int ff_flv_test_init(FLVTestDecode *t, const FLVTrack *track, const FLVMessage *m)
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

int ff_flv_test_open(AVCodecContext *decoder, const char *whitelist)
{
    int ret = whitelist ? av_opt_set(decoder, "codec_whitelist", whitelist, 0) : 0;

    decoder->log_level_offset = AV_LOG_TRACE;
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

/* Some versions of the AAC decoder clear a channel that a frame lacks, and others leave it alone.
 */
static int get_silent_buffer(AVCodecContext *decoder, AVFrame *frame, int flags)
{
    int ret = avcodec_default_get_buffer2(decoder, frame, flags);

    if (ret < 0)
        return ret;
    return av_samples_set_silence(frame->extended_data, 0, frame->nb_samples,
                                  frame->ch_layout.nb_channels, frame->format);
}

static int has_silent_channel(const AVFrame *frame)
{
    if (!frame->nb_samples || frame->format != AV_SAMPLE_FMT_FLTP)
        return 0;
    for (int i = 0; i < frame->ch_layout.nb_channels; i++) {
        const float *samples = (const float *)frame->extended_data[i];
        int zeros            = 0;

        while (zeros < frame->nb_samples && samples[zeros] == 0)
            zeros++;
        if (zeros == frame->nb_samples)
            return 1;
    }
    return 0;
}

static int receive_frames(FLVTestDecode *t)
{
    const AVFrame *frame = t->frame;
    int ret;

    while ((ret = avcodec_receive_frame(t->decoder, t->frame)) >= 0) {
        if (frame->decode_error_flags || ends_blank(frame))
            return AVERROR_INVALIDDATA;
        t->has_silent_channel = has_silent_channel(frame);
        for (ptrdiff_t y = 0; y < frame->height; y++)
            t->checksum = av_adler32_update(t->checksum, frame->data[0] + y * frame->linesize[0],
                                            FFMIN(frame->width, frame->linesize[0]));
    }
    return ret == AVERROR(EAGAIN) || ret == AVERROR_EOF ? 0 : ret;
}

static int decode(FLVTestDecode *t)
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
static int check_all_is_used(FLVTestDecode *t, const FLVTrack *track)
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

static int as_result(int verdict)
{
    if (verdict == AVERROR(ENOMEM))
        return verdict;
    return verdict < 0 ? FLV_TEST_FAILED : FLV_TEST_PASSED;
}

/* Returns an FLVTestResult or an error. */
static int run_test(FLVTestDecode *t, const char *whitelist)
{
    int ret;

    if (t->decoder->codec_id == AV_CODEC_ID_AAC)
        t->decoder->get_buffer2 = get_silent_buffer;
    ret = ff_flv_test_open(t->decoder, whitelist);
    return ret > 0 ? as_result(decode(t)) : ret;
}

static int open_and_decode(FLVTestDecode *t, const FLVTrack *track, const FLVMessage *m,
                           const char *whitelist)
{
    int ret = ff_flv_test_init(t, track, m);

    return ret > 0 ? run_test(t, whitelist) : ret;
}

int ff_flv_test_decode(const FLVTrack *track, const FLVMessage *m, const char *whitelist,
                       AVCodecParameters *par)
{
    FLVTestDecode t = { 0 };
    int result      = open_and_decode(&t, track, m, whitelist);
    int ret         = result;

    if (result == FLV_TEST_IMPOSSIBLE)
        ret = describe_track(par, track);
    else if (result > 0)
        ret = avcodec_parameters_from_context(par, t.decoder);
    ff_flv_test_free(&t);
    return ret < 0 ? ret : result;
}

/* Whether an AAC frame decodes with a header for this many channels; or an error. */
static int fits_aac_channels(const FLVTrack *track, const FLVMessage *m, const char *whitelist,
                             int channels)
{
    FLVTestDecode t = { 0 };
    int ret         = ff_flv_test_init(&t, track, m);

    if (ret > 0 &&
        ff_flv_aac_set_channels(t.decoder->extradata, t.decoder->extradata_size, channels))
        ret = run_test(&t, whitelist);
    else
        ret = FFMIN(ret, 0);
    /* The decoder widens a mono header for a channel pair, and doubles the mono of HE-AAC. */
    if (ret > 0)
        ret = ret == FLV_TEST_PASSED &&
              (t.decoder->ch_layout.nb_channels == channels || !t.has_silent_channel);
    ff_flv_test_free(&t);
    return ret;
}

/*
 * The AAC decoder returns all channels of its header, also those for which a frame has nothing.
 * But it refuses a frame that has too many, which tells coded silence from a missing channel.
 */
static int count_aac_channels(const FLVTrack *track, const FLVMessage *m, const char *whitelist,
                              int declared)
{
    for (int channels = 1; channels < declared && channels <= MAX_AAC_PLAIN_CHANNELS; channels++) {
        int ret = fits_aac_channels(track, m, whitelist, channels);

        if (ret)
            return ret < 0 ? ret : channels;
    }
    return declared;
}

int ff_flv_test_sound(const FLVTrack *track, const FLVMessage *m, const char *whitelist,
                      FLVDecodedSound *sound)
{
    FLVTestDecode t = { 0 };
    int ret         = open_and_decode(&t, track, m, whitelist);

    if (ret > 0)
        *sound = (FLVDecodedSound){ t.decoder->ch_layout.nb_channels, t.decoder->sample_rate,
                                    t.decoder->frame_size };
    ff_flv_test_free(&t);
    if (ret == FLV_TEST_PASSED && track->codec->id == AV_CODEC_ID_AAC && t.has_silent_channel) {
        int channels = count_aac_channels(track, m, whitelist, sound->channels);

        if (channels < 0)
            return channels;
        sound->channels = channels;
    }
    return ret;
}

int ff_flv_test_keyframe(const FLVTrack *track, const FLVMessage *m, const char *whitelist)
{
    FLVTestDecode t = { 0 };
    int ret         = ff_flv_test_h264_keyframe(track, m, whitelist);

    if (ret != FLV_TEST_IMPOSSIBLE)
        return ret;
    ret = open_and_decode(&t, track, m, whitelist);
    if (ret == FLV_TEST_PASSED && track->codec->flags & FLV_CODEC_NAL)
        ret = as_result(check_all_is_used(&t, track));
    ff_flv_test_free(&t);
    return ret;
}
