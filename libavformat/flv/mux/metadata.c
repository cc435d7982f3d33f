/*
 * FLV muxer: onMetaData and onXMPData
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/intfloat.h"
#include "libavutil/time.h"
#include "libavformat/flv/lavf.h"
#include "libavformat/flv/mux/mux.h"

#define REFRESH_MS     1000
#define REFRESH_FRAMES 100 /* for timestamps that stand still */
/* Refreshes take one part in this many of the time; what they leave unused is saved, in
 * microseconds. */
#define REFRESH_SHARE        200
#define FIRST_REFRESH_BUDGET 2000
#define MAX_REFRESH_BUDGET   20000

#define XMP_KEY     "xmp"
#define NUMBER_SIZE 8

/* Tags of these names would contradict what the muxer writes itself, or are outdated by it. */
static const char *const own_keys[] = {
    "duration",      "filesize",     "width",         "height",          "framerate",
    "videodatarate", "videocodecid", "audiodatarate", "audiosamplerate", "audiosamplesize",
    "stereo",        "audiocodecid", "datasize",      "lasttimestamp",   "totalframes",
    "hasAudio",      "hasVideo",     "hasCuePoints",  "hasMetadata",     "hasKeyframes",
    "onMetaData",    XMP_KEY,
};

static const char *const index_keys[] = {
    "canSeekToEnd",         "videosize", "audiosize", "lastkeyframetimestamp",
    "lastkeyframelocation", "keyframes",
};

/** An ECMA array in the making. */
typedef struct Members {
    AVBPrint *out;
    unsigned count;
    int is_completed; ///< the script is written again on closing, with what is known by then
} Members;

static void put_number(Members *members, const char *key, double number)
{
    ff_flv_amf_put_number(members->out, key, number);
    members->count++;
}

/* A bit rate that the stream does not state is measured. */
static void put_bit_rate(Members *members, const char *key, FLVMuxTrack *track)
{
    int64_t bit_rate = track->st->codecpar->bit_rate;

    put_number(members, key, (double)bit_rate / 1024);
    if (members->is_completed && !bit_rate)
        track->bit_rate_at = (int)members->out->len - NUMBER_SIZE;
}

static double codec_id(const FLVMessage *message)
{
    return message->form == FLV_FORM_LEGACY ? (double)message->codec->legacy_id
                                            : (double)message->codec->fourcc;
}

static void put_video(Members *members, FLVMuxTrack *track)
{
    const AVStream *st = track->st;

    put_number(members, "width", st->codecpar->width);
    put_number(members, "height", st->codecpar->height);
    put_bit_rate(members, "videodatarate", track);
    if (st->avg_frame_rate.num && st->avg_frame_rate.den)
        put_number(members, "framerate", av_q2d(st->avg_frame_rate));
    put_number(members, "videocodecid", codec_id(&track->message));
}

static void put_audio(Members *members, FLVMuxTrack *track)
{
    const AVCodecParameters *par = track->st->codecpar;

    put_bit_rate(members, "audiodatarate", track);
    if (track->message.track) {
        put_number(members, "samplerate", par->sample_rate);
        put_number(members, "channels", par->ch_layout.nb_channels);
    } else {
        put_number(members, "audiosamplerate", par->sample_rate);
        put_number(members, "audiosamplesize", par->codec_id == AV_CODEC_ID_PCM_U8 ? 8 : 16);
        ff_flv_amf_put_boolean(members->out, "stereo", par->ch_layout.nb_channels == 2);
        members->count++;
        /* The tags of these codecs state no more than two. */
        if (track->message.codec->flags & FLV_CODEC_SOUND && par->ch_layout.nb_channels > 2)
            put_number(members, "audiochannels", par->ch_layout.nb_channels);
    }
    put_number(members, "audiocodecid", codec_id(&track->message));
}

static void put_parameters(Members *members, FLVMuxTrack *track)
{
    (track->message.kind == FLV_VIDEO ? put_video : put_audio)(members, track);
}

static int has_map(const FLVMuxer *m, enum FLVKind kind)
{
    return m->nb_tracks[kind] > !!ff_flv_mux_find_track(m, kind, 0);
}

/* Of track 0, a map holds the labels alone. */
static int belongs_in_map(const FLVMuxTrack *track, enum FLVProperty property)
{
    return track->message.track || property == FLV_LANGUAGE || property == FLV_TITLE;
}

static int put_properties(const FLVMuxer *m, Members *members, FLVMuxTrack *track, int in_map)
{
    int is_mapped   = track->message.codec && has_map(m, track->message.kind);
    FLVProperties p = { 0 };
    int ret         = ff_flv_mux_get_properties(&p, m, track, members->is_completed);

    for (int i = 0; is_mapped && i < FLV_NB_PROPERTIES; i++)
        p.value[i].is_set &= belongs_in_map(track, i) == in_map;
    members->count +=
        ff_flv_properties_put(members->out, &p, track->group, in_map ? -1 : track->message.track);
    if (p.value[FLV_PADDING].is_set) {
        track->padding_at      = (int)p.value[FLV_PADDING].end - NUMBER_SIZE;
        track->padded_frame_at = (int)p.value[FLV_PADDED_FRAME_MS].end - NUMBER_SIZE;
    }
    ff_flv_properties_free(&p);
    return ret;
}

static int put_map_entry(const FLVMuxer *m, const Members *map, FLVMuxTrack *track)
{
    Members entry  = { map->out, 0, map->is_completed };
    unsigned start = map->out->len;
    char id[4];
    int ret;

    snprintf(id, sizeof(id), "%d", (uint8_t)track->message.track);
    ff_flv_amf_put_marker(entry.out, id, FLV_AMF_OBJECT);
    if (track->message.track)
        put_parameters(&entry, track);
    ret = put_properties(m, &entry, track, 1);
    ff_flv_amf_put_end(entry.out);
    if (!entry.count && av_bprint_is_complete(map->out))
        map->out->len = start;
    return ret;
}

/* The specification keys a map from 1, and GStreamer stops at a key of 0, so track 0 goes last. */
static int put_track_map(const FLVMuxer *m, Members *members, enum FLVKind kind)
{
    int ret = 0;

    if (!has_map(m, kind))
        return 0;
    ff_flv_amf_put_marker(members->out, flv_track_map_key(kind), FLV_AMF_OBJECT);
    for (int id = 1; id <= FLV_MAX_TRACKS && ret >= 0; id++) {
        FLVMuxTrack *track = ff_flv_mux_find_track(m, kind, id % FLV_MAX_TRACKS);

        if (track)
            ret = put_map_entry(m, members, track);
    }
    ff_flv_amf_put_end(members->out);
    members->count++;
    return ret;
}

/* Script streams beyond these are merged into the first of their group. */
static int has_own_members(const FLVMuxTrack *track)
{
    return !track->is_left_out && track->message.track < flv_max_tracks(track->group);
}

static int put_streams(const FLVMuxer *m, Members *members)
{
    int ret = 0;

    for (int kind = FLV_VIDEO; kind >= FLV_AUDIO; kind--) {
        FLVMuxTrack *first = ff_flv_mux_find_track(m, kind, 0);

        if (first)
            put_parameters(members, first);
    }
    if (m->nb_tracks[FLV_GROUP_TEXT] || m->nb_tracks[FLV_GROUP_DATA])
        put_number(members, "datastream", 0);
    for (int kind = FLV_VIDEO; kind >= FLV_AUDIO && ret >= 0; kind--)
        ret = put_track_map(m, members, kind);
    for (unsigned i = 0; i < m->s->nb_streams && ret >= 0; i++)
        if (has_own_members(&m->tracks[i]))
            ret = put_properties(m, members, &m->tracks[i], 0);
    if (m->s->nb_chapters) {
        ff_flv_chapters_put(members->out, m->s);
        members->count++;
    }
    return ret;
}

static int put_tags(FLVMuxer *m, Members *members)
{
    const AVDictionaryEntry *tag = NULL;

    if (ff_standardize_creation_time(m->s) == AVERROR(ENOMEM))
        return AVERROR(ENOMEM);
    while ((tag = av_dict_get(m->s->metadata, "", tag, AV_DICT_IGNORE_SUFFIX))) {
        enum FLVGroup group;
        int id, own = ff_flv_property_in_metadata((FLVAmfString){ tag->key, (int)strlen(tag->key) },
                                                  &group, &id) >= 0;

        for (size_t i = 0; i < FF_ARRAY_ELEMS(own_keys); i++)
            own |= !strcmp(tag->key, own_keys[i]);
        for (size_t i = 0; i < FF_ARRAY_ELEMS(index_keys) && m->index.enabled; i++)
            own |= !strcmp(tag->key, index_keys[i]);
        if (own)
            continue;
        if (strlen(tag->key) > UINT16_MAX) {
            av_log(m->s, AV_LOG_ERROR,
                   "A metadata key is longer than the %d bytes that FLV holds\n", UINT16_MAX);
            return AVERROR(EINVAL);
        }
        ff_flv_amf_put_string(members->out, tag->key, tag->value);
        members->count++;
    }
    return 0;
}

static int is_completed_on_closing(const FLVMuxer *m)
{
    return m->s->pb->seekable & AVIO_SEEKABLE_NORMAL &&
           (!(m->flags & FLV_FLAG_NO_DURATION_FILESIZE) || m->index.enabled);
}

/* Everything but the index and the end marker. Only the first is completed on closing. */
static int put_front(FLVMuxer *m, AVBPrint *out, int is_first)
{
    int has_totals        = is_first && !(m->flags & FLV_FLAG_NO_DURATION_FILESIZE), ret;
    int64_t whole_seconds = m->s->duration / AV_TIME_BASE;
    Members members       = { out, is_first && m->index.enabled ? FLV_NB_INDEX_MEMBERS : 0,
                              is_first && is_completed_on_closing(m) && !ff_flv_mux_imitates_stock(m) };
    unsigned count_at;

    av_bprint_init(out, 0, AV_BPRINT_SIZE_UNLIMITED);
    ff_flv_amf_put_string(out, NULL, "onMetaData");
    ff_flv_amf_put_array(out, NULL, FLV_AMF_ECMA_ARRAY, 0);
    count_at = out->len - 4;
    if (has_totals) {
        put_number(&members, "duration", (double)FFMAX(whole_seconds, 0));
        m->duration_at = (int)out->len - NUMBER_SIZE;
    }
    if ((ret = put_streams(m, &members)) < 0 || (ret = put_tags(m, &members)) < 0)
        return ret;
    if (has_totals) {
        put_number(&members, "filesize", 0);
        m->filesize_at = (int)out->len - NUMBER_SIZE;
    }
    if (!av_bprint_is_complete(out))
        return AVERROR(ENOMEM);
    AV_WB32(out->str + count_at, members.count);
    return 0;
}

/* The caller frees out. */
static int put_first(FLVMuxer *m, AVBPrint *out, int64_t end, int shift)
{
    av_bprint_init(out, 0, AV_BPRINT_SIZE_UNLIMITED);
    av_bprint_append_data(out, m->metadata.str, m->metadata.len);
    if (m->index.enabled)
        ff_flv_index_put(m, out, end, shift);
    ff_flv_amf_put_end(out);
    return av_bprint_is_complete(out) ? ff_flv_check_tag_size(m, out->len, "metadata")
                                      : AVERROR(ENOMEM);
}

static int measure_first(FLVMuxer *m)
{
    AVBPrint body;
    int ret = put_first(m, &body, 0, 0), size = (int)body.len;

    av_bprint_finalize(&body, NULL);
    return ret < 0 ? ret : size;
}

static int write_first(FLVMuxer *m, int64_t end, int shift)
{
    AVBPrint body;

    put_first(m, &body, end, shift);
    return ff_flv_write_built_script(m, &body, 0);
}

int ff_flv_metadata_init(FLVMuxer *m)
{
    int ret;

    ff_flv_index_init(m);
    if (m->flags & FLV_FLAG_NO_METADATA)
        return 0;
    if (m->metadata.str)
        av_bprint_finalize(&m->metadata, NULL);
    for (FLVMuxTrack *track = m->tracks; track < m->tracks + m->s->nb_streams; track++)
        track->bit_rate_at = track->padding_at = track->padded_frame_at = 0;
    m->states_order = ff_flv_mux_must_state_order(m);
    if ((ret = put_front(m, &m->metadata, 1)) < 0 || (ret = measure_first(m)) < 0)
        return ret;
    m->metadata_size = ret;
    if (!m->reserve_index)
        m->index.capacity =
            FFMIN(m->index.capacity, (FLV_MAX_TAG_SIZE - ret) / FLV_INDEX_ENTRY_SIZE);
    return 0;
}

int ff_flv_metadata_write(FLVMuxer *m)
{
    const AVDictionaryEntry *xmp = av_dict_get(m->s->metadata, XMP_KEY, NULL, AV_DICT_MATCH_CASE);
    AVBPrint body;
    int ret;

    if (!m->metadata_size)
        return 0;
    m->metadata_pos = avio_tell(m->s->pb);
    if ((ret = write_first(m, 0, 0)) < 0 || !xmp)
        return ret;
    av_bprint_init(&body, 0, AV_BPRINT_SIZE_UNLIMITED);
    ff_flv_script_put_xmp(&body, xmp->value);
    return ff_flv_write_built_script(m, &body, 0);
}

int ff_flv_metadata_repeat(FLVMuxer *m, int64_t time)
{
    AVBPrint body;
    int ret = put_front(m, &body, 0);

    if (ret < 0) {
        av_bprint_finalize(&body, NULL);
        return ret;
    }
    ff_flv_amf_put_end(&body);
    return ff_flv_write_built_script(m, &body, time);
}

static int seek_to(AVIOContext *pb, int64_t pos)
{
    int64_t ret = avio_seek(pb, pos, SEEK_SET);

    return ret < 0 ? (int)ret : flv_io_error(pb);
}

/* Makes room for the index. If the file cannot be read back, it is completed without one. */
static int make_room(FLVMuxer *m, int64_t end, int *shift)
{
    AVIOContext *pb = m->s->pb;
    int ret         = measure_first(m);

    *shift = ret < 0 ? 0 : ret - m->metadata_size;
    if (!*shift)
        return FFMIN(ret, 0);
    ret = ff_format_shift_data(m->s, m->metadata_pos + FLV_TAG_OVERHEAD + m->metadata_size, *shift);
    if (ret >= 0 && avio_tell(pb) != end + *shift)
        ret = AVERROR(EIO); /* FFmpeg does not report a failed read */
    if (ret < 0 && avio_tell(pb) == end)
        *shift = m->index.count = 0;
    return FFMIN(ret, 0);
}

static void set_number(FLVMuxer *m, int offset, double number)
{
    if (offset)
        AV_WB64(m->metadata.str + offset, av_double2int(number));
}

/* In onMetaData's unit of 1024 bit/s. The last frame is taken to last as long as the others. */
static double measured_bit_rate(const FLVMuxTrack *track)
{
    double span_ms = (double)track->last.ms - (double)track->first_ms;
    double frames  = (double)track->nb_frames;

    return span_ms > 0 ? (double)track->bytes * (frames - 1) / frames * 8000 / span_ms / 1024 : 0;
}

static void set_totals(FLVMuxer *m, int64_t size)
{
    int64_t duration = m->end_pts == AV_NOPTS_VALUE ? 0 : av_sat_sub64(m->end_pts, m->first_dts);
    double ticks     = m->flags & FLV_FLAG_NANO_TIMESTAMPS ? 1e9 : 1e3;

    set_number(m, m->duration_at, (double)duration / ticks);
    set_number(m, m->filesize_at, (double)size);
    for (const FLVMuxTrack *track = m->tracks; track < m->tracks + m->s->nb_streams; track++) {
        set_number(m, track->bit_rate_at, measured_bit_rate(track));
        set_number(m, track->padding_at, track->padding);
        set_number(m, track->padded_frame_at, flv_stamp(track->padded_frame_ms));
    }
}

/* The tag keeps its size. To write it anew would also flush a waiting batch, at this place. */
static int overwrite_body(FLVMuxer *m, int64_t end)
{
    AVBPrint body;
    int ret;

    av_bprint_init(&body, 0, AV_BPRINT_SIZE_UNLIMITED);
    av_bprint_append_data(&body, m->metadata.str, m->metadata.len);
    /* While the index only grows, the zeros after it are on disk already. */
    if (m->index.stride == FFMAX(m->refresh.stride, 1))
        ff_flv_index_put_used(m, &body, end, 0);
    else
        ff_flv_index_put(m, &body, end, 0);
    ret = av_bprint_is_complete(&body) ? seek_to(m->s->pb, m->metadata_pos + FLV_TAG_HEADER_SIZE)
                                       : AVERROR(ENOMEM);
    if (ret >= 0)
        avio_write(m->s->pb, (const uint8_t *)body.str, (int)body.len);
    av_bprint_finalize(&body, NULL);
    return ret;
}

/* The frames go to the file first, so that the index never points past them. */
static int overwrite_first(FLVMuxer *m)
{
    AVIOContext *pb = m->s->pb;
    int64_t end     = avio_tell(pb);
    int ret;

    avio_flush(pb);
    set_totals(m, end);
    ret               = overwrite_body(m, end);
    m->refresh.stride = m->index.stride;
    return ret < 0 ? ret : seek_to(pb, end);
}

/*
 * A refresh is due after each second of media. A bulk copy has thousands of those a second, so
 * refreshes get a small share of the time, and beyond that come once a second by the clock.
 */
int ff_flv_metadata_refresh(FLVMuxer *m, int64_t time)
{
    FLVRefresh *last = &m->refresh;
    int64_t now, passed;
    int ret;

    if (last->usec && FFABS(time - last->ms) < REFRESH_MS && ++last->nb_frames < REFRESH_FRAMES)
        return 0;
    now             = av_gettime_relative();
    passed          = now - last->usec;
    last->ms        = time;
    last->nb_frames = 0;
    if (!last->usec) {
        last->usec   = now;
        last->budget = FIRST_REFRESH_BUDGET;
        return 0;
    }
    if (last->budget + passed / REFRESH_SHARE <= 0 && passed < REFRESH_MS * INT64_C(1000))
        return 0;
    ret        = overwrite_first(m);
    last->usec = av_gettime_relative();
    last->budget =
        av_clip64(last->budget + passed / REFRESH_SHARE, -MAX_REFRESH_BUDGET, MAX_REFRESH_BUDGET) -
        (last->usec - now);
    return ret;
}

int ff_flv_metadata_finish(FLVMuxer *m)
{
    AVIOContext *pb = m->s->pb;
    int64_t end     = avio_tell(pb);
    int shift = 0, index_ret = 0, ret;

    if (!m->metadata_size || !is_completed_on_closing(m) || flv_io_discards_output(pb))
        return 0;
    if (m->index.enabled && (index_ret = make_room(m, end, &shift)) < 0 && m->index.count)
        return index_ret;
    set_totals(m, end + shift);
    if ((ret = seek_to(pb, m->metadata_pos)) < 0 || (ret = write_first(m, end, shift)) < 0 ||
        (ret = seek_to(pb, end + shift)) < 0)
        return ret;
    return index_ret;
}
