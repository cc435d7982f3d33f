/*
 * FLV demuxer: each track's configuration
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/core/track.h"

int ff_flv_track_copy(FLVTrack *dst, const FLVTrack *src)
{
    AVBufferRef *source = dst->source, *extradata = dst->extradata, *held = dst->held;
    int ret;

    *dst           = *src;
    dst->source    = source;
    dst->extradata = extradata;
    dst->held      = held;
    if ((ret = av_buffer_replace(&dst->source, src->source)) < 0 ||
        (ret = av_buffer_replace(&dst->extradata, src->extradata)) < 0 ||
        (ret = av_buffer_replace(&dst->held, src->held)) < 0)
        ff_flv_track_free(dst);
    return ret;
}

void ff_flv_track_free(FLVTrack *track)
{
    av_buffer_unref(&track->source);
    av_buffer_unref(&track->extradata);
    av_buffer_unref(&track->held);
}

void ff_flv_track_describe_sound(const FLVTrack *track, AVCodecParameters *par)
{
    int channels;

    if (track->kind != FLV_AUDIO || track->sound_byte < 0)
        return;
    ff_flv_read_sound_byte(track->sound_byte, &par->sample_rate, &channels);
    av_channel_layout_uninit(&par->ch_layout);
    av_channel_layout_default(&par->ch_layout, channels);
    par->bits_per_coded_sample = track->sound_byte & 2 ? 16 : 8;
}

int ff_flv_track_describe_extradata(const FLVTrack *track, AVCodecParameters *par)
{
    if (flv_has_extradata(track)) {
        int ret = ff_alloc_extradata(par, (int)track->extradata->size);

        if (ret < 0)
            return ret;
        memcpy(par->extradata, track->extradata->data, track->extradata->size);
    }
    if (track->extradata)
        ff_flv_extradata_describe(par, track->codec, track->extradata);
    return 0;
}

static int resize(FLVState *state, int nb_tracks)
{
    while (state->nb_tracks > nb_tracks)
        ff_flv_track_free(&state->tracks[--state->nb_tracks]);
    if (state->nb_tracks < nb_tracks) {
        FLVTrack *tracks = av_realloc_array(state->tracks, nb_tracks, sizeof(*tracks));

        if (!tracks)
            return AVERROR(ENOMEM);
        memset(tracks + state->nb_tracks, 0, (nb_tracks - state->nb_tracks) * sizeof(*tracks));
        state->tracks    = tracks;
        state->nb_tracks = nb_tracks;
    }
    return 0;
}

FLVTrack *ff_flv_state_entry(FLVState *state, const FLVMessage *m)
{
    FLVTrack *track = flv_current_track(state, m->kind, m->track);

    if (track && track->codec == m->codec)
        return track;
    for (int i = 0; i < state->nb_tracks; i++) {
        track = &state->tracks[i];
        if (track->codec == m->codec && track->id == m->track && track->kind == m->kind)
            return track;
    }
    if (resize(state, state->nb_tracks + 1) < 0)
        return NULL;
    track  = &state->tracks[state->nb_tracks - 1];
    *track = (FLVTrack){ .kind        = m->kind,
                         .id          = m->track,
                         .codec       = m->codec,
                         .inspect     = 1,
                         .length_size = 4,
                         .sound_byte  = -1 };
    return track;
}

void ff_flv_state_make_current(FLVState *state, FLVTrack *track)
{
    const FLVTrack *before = flv_current_track(state, track->kind, track->id);

    if (before) {
        track->clock      = before->clock;
        track->has_frames = before->has_frames;
    }
    state->slot[track->kind][track->id] = track - state->tracks + 1;
}

int ff_flv_state_copy(FLVState *dst, const FLVState *src)
{
    int ret = resize(dst, src->nb_tracks);

    if (ret < 0 || (ret = av_buffer_replace(&dst->history, src->history)) < 0)
        return ret;
    dst->pos           = src->pos;
    dst->changed_at    = src->changed_at;
    dst->joined_at     = src->joined_at;
    dst->stall         = src->stall;
    dst->timeline      = src->timeline;
    dst->unnamed_color = src->unnamed_color;
    memcpy(dst->slot, src->slot, sizeof(dst->slot));
    for (int i = 0; i < src->nb_tracks && ret >= 0; i++)
        ret = ff_flv_track_copy(&dst->tracks[i], &src->tracks[i]);
    return ret;
}

void ff_flv_state_free(FLVState *state)
{
    resize(state, 0);
    av_freep(&state->tracks);
    av_buffer_unref(&state->history);
}

int ff_flv_state_broke(const FLVState *before, const FLVState *after)
{
    for (int i = 0; i < after->nb_tracks; i++) {
        FLVTrackId id = { after->tracks[i].kind, after->tracks[i].id };

        if (flv_wraps_of(before, id) != flv_wraps_of(after, id))
            return 1;
    }
    return before->timeline.ts_offset != after->timeline.ts_offset ||
           before->timeline.last_rewind_pos != after->timeline.last_rewind_pos;
}

/* Takes over extradata, which may be NULL. */
static int set_extradata(FLVTrack *track, AVBufferRef *extradata, int provisional)
{
    int changed;

    if (!extradata)
        return 0;
    changed = !ff_flv_extradata_equals(track->extradata, extradata->data, extradata->size);
    track->synthesized = provisional;
    if (changed)
        FFSWAP(AVBufferRef *, track->extradata, extradata);
    track->length_size = ff_flv_extradata_length_size(track->codec, track->extradata);
    av_buffer_unref(&extradata);
    return changed;
}

int ff_flv_track_start(FLVTrack *track, const uint8_t *data, int size)
{
    const FLVCodec *codec = track->codec;
    AVBufferRef *extradata;
    int ret;

    if (!size && codec->id == AV_CODEC_ID_OPUS && track->source) {
        /* An empty Opus header is a statement: go by MultichannelConfig. */
        av_buffer_unref(&track->source);
        track->synthesized = track->inspect = 1;
    }
    if (!size || !codec->ops->normalize || ff_flv_extradata_equals(track->source, data, size))
        return 0;

    if ((ret = ff_flv_extradata_normalize(&extradata, track->codec, data, size)) < 0)
        return ret;
    if (!extradata)
        return AVERROR_INVALIDDATA;
    av_buffer_unref(&track->source);
    if ((ret = ff_flv_extradata_copy(&track->source, data, size)) < 0) {
        av_buffer_unref(&extradata);
        return ret;
    }
    ret = set_extradata(track, extradata, !ff_flv_extradata_is_complete(track->codec, extradata));
    /* These sequence headers may be placeholders, or leave the codec open. */
    track->inspect = track->synthesized || codec->flags & FLV_CODEC_PLACEHOLDER;
    return ret;
}

int ff_flv_track_set_channels(FLVTrack *track, const FLVChannels *channels)
{
    if (!memcmp(&track->channels, channels, sizeof(*channels)))
        return 0;
    track->channels = *channels;
    track->inspect |= track->synthesized;
    return 1;
}

FLVSound ff_flv_track_stated_sound(const FLVTrack *track, const FLVMessage *m,
                                   const FLVTrackInfo *info)
{
    FLVSound sound = { 44100, 2 };

    if (m->form == FLV_FORM_LEGACY)
        ff_flv_read_sound_byte(m->first_byte, &sound.sample_rate, &sound.channels);
    if (info->sample_rate)
        sound.sample_rate = info->sample_rate;
    if (track->channels.count || info->channels)
        sound.channels = track->channels.count ? track->channels.count : info->channels;
    return sound;
}

int ff_flv_track_assume_sound(FLVTrack *track, FLVSound sound)
{
    AVBufferRef *extradata;
    int ret;

    if (track->extradata && !track->synthesized)
        return 0;
    ret = ff_flv_extradata_make_audio(&extradata, track->codec, sound.sample_rate, sound.channels,
                                      -1);
    return ret < 0 ? ret : set_extradata(track, extradata, 1);
}

static int inspect(FLVTrack *track, const FLVMessage *m, const FLVTrackInfo *info)
{
    int is_nal = track->codec->flags & FLV_CODEC_NAL, ret;
    AVBufferRef *extradata;

    if (m->kind == FLV_AUDIO) {
        /* The specification lets Opus do without a sequence header. For AAC that is a repair. */
        ret            = track->codec->id == AV_CODEC_ID_AAC
                             ? 0
                             : ff_flv_track_assume_sound(track, ff_flv_track_stated_sound(track, m, info));
        track->inspect = ret < 0;
        return ret;
    }
    if ((ret = ff_flv_extradata_from_frame(&extradata, track->codec, track->extradata, m->data,
                                           m->size)) < 0)
        return ret;
    /* With no extradata FFmpeg would expect start codes, and fail to probe the stream. */
    if (!extradata && !track->extradata && is_nal &&
        (ret = ff_flv_extradata_make_blank(&extradata, track->codec)) < 0)
        return ret;
    ret = set_extradata(track, extradata, !ff_flv_extradata_is_complete(track->codec, extradata));
    track->inspect = is_nal ? track->synthesized : !flv_is_key(m);
    return ret;
}

static int take_crop_byte(FLVTrack *track, FLVMessage *m)
{
    const uint8_t *byte = m->data++;
    AVBufferRef *extradata;
    int ret;

    m->size--;
    if (ff_flv_extradata_equals(track->extradata, byte, 1))
        return 0;
    ret = ff_flv_extradata_copy(&extradata, byte, 1);
    return ret < 0 ? ret : set_extradata(track, extradata, 0);
}

int ff_flv_track_frame(FLVTrack *track, FLVMessage *m, const FLVTrackInfo *info)
{
    int changed = 0, ret;

    if (m->kind == FLV_VIDEO) {
        if (track->codec->flags & FLV_CODEC_CROP)
            return take_crop_byte(track, m);
    } else if (m->form == FLV_FORM_LEGACY && m->first_byte != track->sound_byte) {
        changed           = track->sound_byte < 0 || track->codec->flags & FLV_CODEC_SOUND;
        track->sound_byte = m->first_byte;
    }
    if (!track->inspect)
        return changed;
    ret = inspect(track, m, info);
    return ret ? ret : changed;
}

void ff_flv_state_note_change(FLVState *state, FLVTrack *track)
{
    /* From the position, so that all cursors give one change the same number. */
    track->revision = FFMAX(state->pos, track->revision) + 1;
    if (track->has_frames)
        state->changed_at = state->pos;
}
