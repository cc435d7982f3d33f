/*
 * FLV muxer: the form and the configuration of each track
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/avcodec.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/lavf.h"
#include "libavformat/flv/mux/mux.h"
#include "libavformat/flv/syntax/side_data.h"

#define REFUSE(error, format, ...)                                         \
    (av_log(m->s, AV_LOG_ERROR, "Stream %d (%s): " format "\n", st->index, \
            avcodec_get_name(st->codecpar->codec_id), __VA_ARGS__),        \
     AVERROR(error))

FLVMuxTrack *ff_flv_mux_find_track(const FLVMuxer *m, enum FLVKind kind, int id)
{
    for (FLVMuxTrack *track = m->tracks; track < m->tracks + m->s->nb_streams; track++)
        if (track->message.codec && track->message.kind == kind && track->message.track == id)
            return track;
    return NULL;
}

static int choose_id(FLVMuxer *m, const AVStream *st, FLVMessage *message)
{
    const char *kind = flv_kind_name(message->kind);

    if (m->nb_tracks[message->kind] == FLV_MAX_TRACKS)
        return REFUSE(EINVAL, "FLV holds at most %d %s tracks", FLV_MAX_TRACKS, kind);
    message->track = m->nb_tracks[message->kind]++;
    if (!(m->flags & FLV_FLAG_USE_STREAM_IDS))
        return 0;

    message->track = st->id;
    if (st->id < 0 || st->id >= FLV_MAX_TRACKS)
        return REFUSE(EINVAL, "its id %d is no FLV track id, which is 0 to 255", st->id);
    for (int i = 0; i < st->index; i++)
        if (m->tracks[i].message.codec && m->tracks[i].message.kind == message->kind &&
            m->tracks[i].message.track == st->id)
            return REFUSE(EINVAL,
                          "%s track id %d is taken by stream %d; set another with -streamid", kind,
                          st->id, i);
    return 0;
}

static const char *advised_rates(const FLVCodec *codec)
{
    if (codec->id == AV_CODEC_ID_SPEEX)
        return "16000";
    if (codec->id == AV_CODEC_ID_PCM_ALAW || codec->id == AV_CODEC_ID_PCM_MULAW)
        return "8000";
    return "44100, 22050 or 11025";
}

/* Whether stock FFmpeg writes it without a word, so that scripts rely on it. */
static int is_customary(const AVCodecParameters *par)
{
    static const int rates[] = { 5512, 8000, 11025, 16000, 22050, 44100 };

    for (size_t i = 0; i < FF_ARRAY_ELEMS(rates); i++)
        if (par->sample_rate == rates[i])
            return par->codec_id != AV_CODEC_ID_SPEEX;
    return 0;
}

static int choose_form(FLVMuxer *m, const AVStream *st, FLVMessage *message)
{
    const AVCodecParameters *par = st->codecpar;
    const FLVCodec *codec        = message->codec;
    int unofficial               = m->s->strict_std_compliance <= FF_COMPLIANCE_UNOFFICIAL;
    int has_legacy = codec->legacy_id != FLV_NO_LEGACY_ID && !(codec->flags & FLV_CODEC_VENDOR);
    int fits       = codec->kind == FLV_VIDEO || !has_legacy ||
               ff_flv_make_sound_byte(codec, par->sample_rate, par->ch_layout.nb_channels,
                                      &message->first_byte);

    message->form = FLV_FORM_LEGACY;
    if (codec->id == AV_CODEC_ID_HEVC && m->flags & FLV_FLAG_LEGACY_HEVC && !message->track)
        return 0;
    if (codec->fourcc) {
        if (message->track)
            message->form = FLV_FORM_ONE_TRACK;
        else if (!has_legacy || !fits ||
                 m->flags & (FLV_FLAG_FORCE_FOURCC | FLV_FLAG_NANO_TIMESTAMPS))
            message->form = FLV_FORM_FOURCC;
        if (!fits && !message->track && !(m->flags & FLV_FLAG_FORCE_FOURCC))
            av_log(m->s, AV_LOG_WARNING,
                   "Stream %d: legacy FLV tags cannot state %d Hz for %s, so it gets FourCC tags, "
                   "which older players cannot play; %s Hz is safe\n",
                   st->index, par->sample_rate, avcodec_get_name(codec->id), advised_rates(codec));
        return 0;
    }

    if (!has_legacy)
        return REFUSE(ENOSYS, "%s", "FLV has no id for this codec");
    if (message->track)
        return REFUSE(EINVAL, "this codec has no FourCC, so it can only be %s track 0",
                      flv_kind_name(codec->kind));
    if (codec->flags & FLV_CODEC_UNOFFICIAL && !unofficial)
        return REFUSE(
            EINVAL, "%s",
            "this codec is not in the FLV specification; -strict unofficial writes it anyway");
    if (!fits && !unofficial && !is_customary(par))
        return REFUSE(
            ENOSYS,
            "FLV cannot signal %d Hz with %d channels for this codec, so it would play wrongly. "
            "Use mono or stereo at %s Hz, or -strict unofficial",
            par->sample_rate, par->ch_layout.nb_channels, advised_rates(codec));
    if (!fits)
        av_log(m->s, AV_LOG_WARNING,
               "Stream %d: FLV tags cannot state %d Hz with %d channels for %s, so players other "
               "than eflv "
               "will get it wrong; mono or stereo at %s Hz is safe\n",
               st->index, par->sample_rate, par->ch_layout.nb_channels, avcodec_get_name(codec->id),
               advised_rates(codec));
    if (codec->id == AV_CODEC_ID_PCM_S16BE)
        av_log(m->s, AV_LOG_WARNING,
               "Stream %d: players read pcm_s16be in FLV as little-endian; use pcm_s16le\n",
               st->index);
    return 0;
}

/* Takes over extradata, which may be NULL. */
static void set_extradata(FLVMuxTrack *track, AVBufferRef *extradata)
{
    if (extradata && !ff_flv_extradata_equals(track->extradata, extradata->data, extradata->size)) {
        FFSWAP(AVBufferRef *, track->extradata, extradata);
        track->length_size = ff_flv_extradata_length_size(track->message.codec, track->extradata);
        track->due[FLV_CONFIG_HEADER] = !(track->message.codec->flags & FLV_CODEC_CROP);
    }
    av_buffer_unref(&extradata);
}

static int take_extradata(FLVMuxer *m, FLVMuxTrack *track, const uint8_t *data, size_t size)
{
    const FLVCodec *codec = track->message.codec;
    const AVStream *st    = track->st;
    AVBufferRef *extradata;
    int ret;

    if (codec->flags & FLV_CODEC_NO_EXTRADATA)
        return 0;
    if (size > FLV_MAX_EXTRADATA_SIZE)
        return REFUSE(EINVAL, "its extradata is larger than %d bytes", FLV_MAX_EXTRADATA_SIZE);
    if ((ret = ff_flv_extradata_normalize(&extradata, codec, data, (int)size)) < 0)
        return ret;
    if (codec->flags & FLV_CODEC_NAL)
        track->annex_b = ff_flv_has_start_code(data, (int)size);
    track->follow_frames =
        codec->ops->from_frame && (codec->flags & FLV_CODEC_PLACEHOLDER || track->annex_b ||
                                   !ff_flv_extradata_is_complete(codec, extradata));
    set_extradata(track, extradata);
    return 0;
}

/* For a stream that has no extradata, from its parameters. */
static int make_extradata(FLVMuxer *m, FLVMuxTrack *track)
{
    const AVCodecParameters *par = track->st->codecpar;
    const FLVCodec *codec        = track->message.codec;
    AVBufferRef *extradata       = NULL;
    int ret;

    if (codec->ops->make_video)
        ret = codec->ops->make_video(&extradata, m->s, track->st);
    else
        ret = ff_flv_extradata_make_audio(&extradata, codec, par->sample_rate,
                                          par->ch_layout.nb_channels, par->profile);
    set_extradata(track, extradata);
    return ret;
}

/* The stream's own side data comes first. Returns whether the bitstream has added to it. */
static int take_hdr(FLVColor *color, const FLVHdr *hdr)
{
    unsigned known = color->present;

    if (hdr->has_display && !(known & FLV_COLOR_DISPLAY))
        ff_flv_color_set_display(color, &hdr->display);
    if (hdr->has_light && !(known & FLV_COLOR_LIGHT))
        ff_flv_color_set_light(color, &hdr->light);
    return color->present != known;
}

static int init_script_track(FLVMuxer *m, FLVMuxTrack *track)
{
    const AVStream *st           = track->st;
    const AVCodecParameters *par = st->codecpar;
    int is_text                  = flv_is_text_codec(par->codec_id);

    if (!is_text && (par->codec_id != AV_CODEC_ID_NONE || par->codec_type != AVMEDIA_TYPE_DATA))
        return REFUSE(ENOSYS, "FLV cannot hold this codec%s",
                      par->codec_type == AVMEDIA_TYPE_SUBTITLE ? "; subtitles need -c:s text" : "");
    track->group         = is_text ? FLV_GROUP_TEXT : FLV_GROUP_DATA;
    track->message.track = m->nb_tracks[track->group]++;
    if (track->message.track >= flv_max_tracks(track->group))
        av_log(m->s, AV_LOG_WARNING,
               "Stream %d: FLV holds no further %s stream, so it is merged into the first\n",
               st->index, av_get_media_type_string(par->codec_type));
    return 0;
}

/* What accompanies a film, and is not worth failing a copy of all its streams; or NULL. */
static const char *what_has_no_place(const AVStream *st)
{
    const AVCodecParameters *par = st->codecpar;

    if (par->codec_type == AVMEDIA_TYPE_ATTACHMENT)
        return "an attachment";
    if (par->codec_id == AV_CODEC_ID_BIN_DATA)
        return "binary data, such as MP4's own copy of the chapters";
    if (st->disposition & AV_DISPOSITION_ATTACHED_PIC && !ff_flv_codec_by_id(par->codec_id))
        return "cover art";
    return NULL;
}

int ff_flv_mux_track_init(FLVMuxer *m, AVStream *st)
{
    FLVMuxTrack *track           = &m->tracks[st->index];
    const AVCodecParameters *par = st->codecpar;
    const FLVCodec *codec        = ff_flv_codec_by_id(par->codec_id);
    const char *left_out         = what_has_no_place(st);
    int ret;

    track->st = st;
    if (left_out) {
        av_log(m->s, AV_LOG_WARNING, "Stream %d: FLV has no place for %s, so it is left out\n",
               st->index, left_out);
        track->group       = FLV_GROUP_DATA;
        track->is_left_out = 1;
        return 0;
    }
    if (par->codec_type != AVMEDIA_TYPE_AUDIO && par->codec_type != AVMEDIA_TYPE_VIDEO)
        return init_script_track(m, track);
    if (!codec || (codec->kind == FLV_AUDIO) != (par->codec_type == AVMEDIA_TYPE_AUDIO))
        return REFUSE(ENOSYS, "%s", "FLV cannot hold this codec");
    if (codec->kind == FLV_AUDIO && par->ch_layout.nb_channels > FLV_MAX_CHANNELS)
        return REFUSE(EINVAL, "FLV holds at most %d channels", FLV_MAX_CHANNELS);

    track->message =
        (FLVMessage){ .codec      = codec,
                      .kind       = codec->kind,
                      .frame_type = codec->kind == FLV_VIDEO ? FLV_FRAME_TYPE_KEY : 0 };
    track->group       = (enum FLVGroup)codec->kind;
    track->length_size = 4;
    if ((ret = choose_id(m, st, &track->message)) < 0)
        return ret;
    return choose_form(m, st, &track->message);
}

int ff_flv_mux_track_configure(FLVMuxer *m, FLVMuxTrack *track)
{
    const AVStream *st           = track->st;
    const AVCodecParameters *par = st->codecpar;
    const FLVCodec *codec        = track->message.codec;
    int ret                      = take_extradata(m, track, par->extradata, par->extradata_size);

    if (ret < 0)
        return ret;
    if (codec->kind == FLV_AUDIO)
        ff_flv_channels_from_layout(&track->channels, &par->ch_layout);
    else
        ff_flv_color_from_stream(&track->color, st);
    ff_flv_warn_of_stream(m, track);
    if (codec->ops->hdr_from_extradata && par->extradata_size) {
        FLVHdr hdr = { 0 };

        codec->ops->hdr_from_extradata(&hdr, codec, par->extradata, par->extradata_size);
        take_hdr(&track->color, &hdr);
    }
    track->due[FLV_CONFIG_HEADER] |= !!(codec->flags & FLV_CODEC_EMPTY_HEADER);
    track->due[FLV_CONFIG_DETAIL] = 1;
    if (!track->extradata &&
        (codec->flags & FLV_CODEC_NO_EXTRADATA ||
         (codec->id == AV_CODEC_ID_AAC && m->flags & FLV_FLAG_AAC_SEQ_HEADER_DETECT)))
        return make_extradata(m, track);
    return 0;
}

int ff_flv_mux_track_is_ready(const FLVMuxTrack *track)
{
    const FLVCodec *codec = track->message.codec;

    return !codec->ops->normalize || ff_flv_extradata_is_complete(codec, track->extradata);
}

/* New extradata with another channel count outdates the layout that was sent. */
static void follow_extradata(FLVMuxTrack *track)
{
    AVCodecParameters par = { 0 };

    if (track->message.kind != FLV_AUDIO || !track->extradata || !track->nb_frames)
        return;
    ff_flv_extradata_describe(&par, track->message.codec, track->extradata);
    if (par.ch_layout.nb_channels && par.ch_layout.nb_channels != track->channels.count)
        ff_flv_channels_from_layout(&track->channels, &par.ch_layout);
}

/* The stream is all that outlives a recovery of the fifo muxer, which starts this one anew. */
static int update_stream(AVCodecParameters *par, const uint8_t *extradata, size_t size)
{
    int ret = ff_alloc_extradata(par, (int)size);

    if (ret >= 0)
        memcpy(par->extradata, extradata, size);
    return ret;
}

static int take_side_data(FLVMuxer *m, FLVMuxTrack *track, const AVPacket *pkt)
{
    FLVChannels channels = track->channels;
    FLVColor color       = track->color;
    size_t size;
    const uint8_t *data = av_packet_get_side_data(pkt, AV_PKT_DATA_NEW_EXTRADATA, &size);
    int ret;

    ff_flv_warn_of_packet(m, track, pkt);
    if (data && size) {
        if ((ret = take_extradata(m, track, data, size)) < 0)
            return ret;
        if (track->due[FLV_CONFIG_HEADER] &&
            (ret = update_stream(track->st->codecpar, data, size)) < 0)
            return ret;
        follow_extradata(track);
    }
    ret = ff_flv_changes_from_packet(&track->color, &track->channels, pkt);
    if (track->message.kind == FLV_AUDIO
            ? memcmp(&channels, &track->channels, sizeof(channels)) != 0
            : ff_flv_color_diff(&color, &track->color) != 0)
        track->due[FLV_CONFIG_DETAIL] = 1;
    return ret;
}

/*
 * Some servers end a stream at a second header. So if the first keyframe disagrees with the one
 * that was sent, its own parameter sets have to do, for as long as keyframes bring them.
 */
static int follow_frame(FLVMuxTrack *track, const AVPacket *pkt)
{
    const FLVCodec *codec = track->message.codec;
    int header_has_gone   = track->sent[FLV_CONFIG_HEADER] && !track->due[FLV_CONFIG_HEADER];
    AVBufferRef *extradata;
    int ret;

    if (track->sent_other_extradata) {
        if ((ret = ff_flv_extradata_from_frame(&extradata, codec, NULL, pkt->data, pkt->size)) < 0)
            return ret;
        track->due[FLV_CONFIG_HEADER] |= !extradata;
        av_buffer_unref(&extradata);
    }
    if ((ret = ff_flv_extradata_from_frame(&extradata, codec, track->extradata, pkt->data,
                                           pkt->size)) < 0)
        return ret;
    set_extradata(track, extradata);

    if (!track->due[FLV_CONFIG_HEADER])
        return 0;
    track->sent_other_extradata   = header_has_gone && !track->nb_frames;
    track->due[FLV_CONFIG_HEADER] = !track->sent_other_extradata;
    return 0;
}

int ff_flv_mux_track_update(FLVMuxer *m, FLVMuxTrack *track, const AVPacket *pkt)
{
    const FLVCodec *codec = track->message.codec;
    const AVStream *st    = track->st;
    int ret;

    if (pkt->side_data_elems && (ret = take_side_data(m, track, pkt)) < 0)
        return ret;
    if (!pkt->size)
        return 0;
    if (track->follow_frames && (pkt->flags & AV_PKT_FLAG_KEY || !track->nb_frames) &&
        (ret = follow_frame(track, pkt)) < 0)
        return ret;
    if (track->nb_frames)
        return 0;

    if (codec->ops->hdr_from_frame) {
        FLVHdr hdr = { 0 };

        codec->ops->hdr_from_frame(&hdr, codec, pkt->data, pkt->size, track->length_size);
        track->due[FLV_CONFIG_DETAIL] |= take_hdr(&track->color, &hdr);
    }
    if (codec->id == AV_CODEC_ID_AAC && flv_is_adts(pkt->data, pkt->size))
        return REFUSE(EINVAL, "%s", "its frames have ADTS headers; use -bsf:a aac_adtstoasc");
    if (!track->extradata && (ret = make_extradata(m, track)) < 0)
        return ret;
    if (!track->extradata && codec->flags & FLV_CODEC_HEADER)
        av_log(m->s, AV_LOG_WARNING,
               "Stream %d: frames begin before its %s configuration is known\n", st->index,
               avcodec_get_name(codec->id));
    return 0;
}

static int write_start(FLVMuxer *m, const FLVMuxTrack *track, FLVMessage message, int64_t time)
{
    uint8_t flac[FLV_FLAC_SPEC];

    message.type = FLV_MSG_START;
    if (message.codec->id == AV_CODEC_ID_FLAC) {
        ff_flv_extradata_wrap_flac(flac, track->extradata, m->flac_header);
        message.data = flac;
        message.size = m->flac_header;
    } else if (track->extradata) {
        message.data = track->extradata->data;
        message.size = (int)track->extradata->size;
    }
    return ff_flv_write_message(m, &message, time);
}

static int write_channels(FLVMuxer *m, const FLVMuxTrack *track, FLVMessage message, int64_t time)
{
    uint8_t body[FLV_MAX_CHANNELS_SIZE];

    message.type = FLV_MSG_CHANNELS;
    message.data = body;
    message.size = ff_flv_channels_write(body, &track->channels);
    return ff_flv_write_message(m, &message, time);
}

static int write_color(FLVMuxer *m, const FLVMuxTrack *track, FLVMessage message, int64_t time)
{
    AVBPrint body;
    int ret;

    av_bprint_init(&body, 0, AV_BPRINT_SIZE_UNLIMITED);
    /* When only the bit depth is left of what was sent, that is a reset. */
    ff_flv_color_write(&body, track->nb_frames && track->color.present == 1 << FLV_COLOR_BIT_DEPTH
                                  ? &(FLVColor){ 0 }
                                  : &track->color);
    message.type = FLV_MSG_METADATA;
    message.data = (const uint8_t *)body.str;
    message.size = (int)body.len;
    /* Servers take a keyframe for the start of a picture group, so this is marked as info,
     * but not inside Multitrack, where the specification would read that as a command. */
    if (message.form == FLV_FORM_FOURCC && !m->batches)
        message.frame_type = FLV_FRAME_TYPE_COMMAND;
    ret = av_bprint_is_complete(&body) ? ff_flv_write_message(m, &message, time) : AVERROR(ENOMEM);
    av_bprint_finalize(&body, NULL);
    return ret;
}

/* Players fail on tags that they do not know, so none is sent that says nothing. */
int ff_flv_mux_track_wants_detail(const FLVMuxer *m, const FLVMuxTrack *track)
{
    int is_audio = track->message.kind == FLV_AUDIO;
    int when     = is_audio ? m->channel_config : m->color_info;

    if (when == FLV_WHEN_NEVER || !track->message.codec->fourcc ||
        (is_audio && !track->channels.count))
        return 0;
    if (when == FLV_WHEN_ALWAYS || track->sent[FLV_CONFIG_DETAIL])
        return 1;
    return track->message.form != FLV_FORM_LEGACY &&
           (is_audio ? !ff_flv_channels_are_plain(&track->channels)
                     : ff_flv_color_is_notable(&track->color));
}

/* mediamtx hangs up on a colorInfo inside Multitrack. */
static int withholds_color(FLVMuxer *m, const FLVMuxTrack *track)
{
    if (track->message.kind != FLV_VIDEO || m->color_info == FLV_WHEN_ALWAYS ||
        !(track->message.track || (m->batches && m->batches[FLV_VIDEO].full > 1)) ||
        !flv_io_server_lacks_multitrack(m->s->pb))
        return 0;
    if (!m->warned_of_color)
        av_log(
            m->s, AV_LOG_WARNING,
            "Stream %d: the server has not stated that it knows Multitrack, so colorInfo is left "
            "out, and only the bitstream tells of HDR; -flv_color_info always sends it\n",
            track->st->index);
    m->warned_of_color = 1;
    return 1;
}

int ff_flv_mux_track_announce(FLVMuxer *m, FLVMuxTrack *track, enum FLVConfigStep step,
                              FLVTime time)
{
    FLVMessage message = track->message;
    int due            = track->due[step];

    track->due[step] = 0;
    if (!due || (step == FLV_CONFIG_DETAIL &&
                 (!ff_flv_mux_track_wants_detail(m, track) || withholds_color(m, track))))
        return 0;
    track->sent[step] = 1;
    if (step == FLV_CONFIG_HEADER)
        return write_start(m, track, message, time.ms);
    if (message.form == FLV_FORM_LEGACY)
        message.form = FLV_FORM_FOURCC;
    return message.kind == FLV_AUDIO ? write_channels(m, track, message, time.ms)
                                     : write_color(m, track, message, time.ms);
}
