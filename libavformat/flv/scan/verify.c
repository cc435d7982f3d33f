/*
 * FLV demuxer: whether a jump has passed over a sequence header
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * The frames after a seek point are tested with the configuration from before the jump. The frames
 * must behave as that configuration declares, or as reference frames from before the jump do; so a
 * quirk of the whole file raises no alarm. Decoding is dear, so a reference picture is decoded only
 * once a test has failed.
 *
 * Writers put a new sequence header or colorInfo just ahead of a keyframe. With an index, a few
 * bytes for each keyframe show the headers that a jump would pass over, even if decoding would not.
 */

#include "libavutil/adler32.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/scan/internal.h"

/* Over this many steps, rounding to milliseconds changes the mean by less than 1%. */
#define AUDIO_STEPS 12
/* The closest sample rates in use, 44.1 and 48 kHz, are 8% apart. */
#define MAX_SPACING_ERROR 0.04
#define MAX_ROUNDING_MS   2 /* of both ends of a span */

#define PEEK_SIZE 24 /* of a tag's body; it holds the header of any usual form */
/* Between two pictures lie a few audio frames at most, unless this is a slide show. */
#define MAX_STEPS_BACK 8

typedef struct Examination {
    const char *whitelist; ///< of decoders
    int decodes_pictures;
    int64_t least_ms; ///< of media to read
} Examination;

/* Whether a frame brings parameter sets. Notes them if they are not the sequence header's. */
static int examine_parameter_sets(FLVTraits *traits, const FLVTrack *track, const FLVMessage *m)
{
    AVBufferRef *extradata;
    int ret = ff_flv_extradata_from_frame(&extradata, track->codec, NULL, m->data, m->size);

    if (ret < 0 || !extradata)
        return ret;
    av_buffer_unref(&extradata);
    if ((ret = ff_flv_extradata_from_frame(&extradata, track->codec, track->extradata, m->data,
                                           m->size)) < 0)
        return ret;
    if (extradata)
        traits->other_parameter_sets = av_adler32_update(1, extradata->data, extradata->size);
    av_buffer_unref(&extradata);
    return 1;
}

static int examine_sound(FLVTraits *traits, const FLVTrack *track, const FLVMessage *m,
                         const char *whitelist)
{
    AVCodecParameters *decoded = avcodec_parameters_alloc(), declared = { 0 };
    int ret = decoded ? ff_flv_test_decode(track, m, whitelist, decoded) : AVERROR(ENOMEM);

    if (ret > 0) {
        ff_flv_extradata_describe(&declared, track->codec, track->extradata);
        traits->test_result = ret;
        traits->sound       = (FLVSound){ decoded->sample_rate, decoded->ch_layout.nb_channels };
        /*
         * The AAC decoder fills in the channels that a frame lacks. Only stereo begins with a pair.
         */
        if (track->codec->id == AV_CODEC_ID_AAC &&
            (traits->sound.channels == 2) != (ff_flv_aac_first_channels(m->data, m->size) == 2))
            traits->sound.channels = -1;
        if (decoded->sample_rate && decoded->sample_rate == declared.sample_rate &&
            traits->sound.channels == declared.ch_layout.nb_channels)
            traits->declared_step = 1000.0 * decoded->frame_size / decoded->sample_rate;
    }
    avcodec_parameters_free(&decoded);
    return FFMIN(ret, 0);
}

static int examine_keyframe(FLVTraits *traits, const FLVTrack *track, const FLVMessage *m,
                            Examination how)
{
    int ret = track->length_size == 4 ? examine_parameter_sets(traits, track, m) : 0;

    traits->examined = 1;
    if (ret) {
        traits->test_result = FLV_TEST_PASSED;
        return FFMIN(ret, 0);
    }
    if (track->kind == FLV_AUDIO)
        return examine_sound(traits, track, m, how.whitelist);
    if (how.decodes_pictures && (ret = ff_flv_test_keyframe(track, m, how.whitelist)) >= 0)
        traits->test_result = ret;
    return FFMIN(ret, 0);
}

/* Jitter of up to a quarter of a step stays within MAX_SPACING_ERROR of a whole run. */
static void note_step(FLVTraits *traits, int64_t time)
{
    FLVRun *run  = &traits->spacing;
    int64_t step = time - traits->last_time;

    if (traits->seen && run->steps < AUDIO_STEPS)
        ff_flv_run_extend(run, step,
                          (int)av_clip64(FFMIN(run->shortest, step) / 4, 1, FLV_MAX_FRAME_STEP_MS));
    traits->last_time = time;
}

/* The frames of other codecs describe themselves. */
static int depends_on_header(const FLVTrack *track)
{
    return flv_has_extradata(track) && !(track->codec->flags & FLV_CODEC_CROP);
}

/* Every running track shows within the first second. Only a keyframe is waited for longer. */
static int is_complete(const FLVTraits *traits, const FLVState *state, int64_t elapsed)
{
    for (int i = 0; i < FFMIN(state->nb_tracks, FLV_MAX_CHECKED_TRACKS); i++) {
        const FLVTrack *track = &state->tracks[i];

        if (!depends_on_header(track))
            continue;
        if (traits[i].seen && !traits[i].examined)
            return elapsed > FLV_MAX_GOP_MS;
        if (elapsed <= FLV_ALL_TRACKS_SHOW_MS &&
            (!traits[i].seen ||
             (track->kind == FLV_AUDIO && traits[i].spacing.steps < AUDIO_STEPS)))
            return 0;
    }
    return 1;
}

static int examine_frame(FLVTraits *all, const FLVLookahead *la, Examination how)
{
    const FLVFrame *f   = &la->frame;
    const FLVMessage *m = &f->message;
    ptrdiff_t index     = f->track - la->cursor.state.tracks;
    FLVTraits *traits;

    if (index >= FLV_MAX_CHECKED_TRACKS || !depends_on_header(f->track) || f->corrupt)
        return 0;
    traits = &all[index];
    if (m->kind == FLV_AUDIO)
        note_step(traits, f->time);
    traits->seen = 1;
    if (traits->examined || !flv_is_key(m))
        return 0;
    return examine_keyframe(traits, f->track, m, how);
}

/* Reads on from where the look-ahead cursor has been put. */
static int examine(FLVTraits *traits, FLVLookahead *la, Examination how)
{
    FLVCursor *c  = &la->cursor;
    int64_t start = c->state.timeline.elapsed;
    int ret;

    while ((ret = ff_flv_lookahead_next_whole_frame(la)) > 0) {
        int64_t elapsed = c->state.timeline.elapsed - start;

        if ((ret = examine_frame(traits, la, how)) < 0)
            break;
        if (elapsed >= how.least_ms && is_complete(traits, &c->state, elapsed))
            break;
    }

    return FFMIN(ret, 0);
}

/* Whether the file's first second has too little of an audio track to compare with. */
static int has_late_sound(const FLVState *state)
{
    int64_t first = INT64_MAX, last_sound = INT64_MIN;

    for (int i = 0; i < state->nb_tracks; i++) {
        const FLVTrack *track = &state->tracks[i];

        if (!track->has_frames)
            continue;
        first = FFMIN(first, track->clock.first_dts);
        if (track->kind == FLV_AUDIO)
            last_sound = FFMAX(last_sound, track->clock.first_dts);
    }
    return last_sound > first && last_sound - first > FLV_ALL_TRACKS_SHOW_MS / 2;
}

int ff_flv_verify_prepare(FLVVerifier *verifier, FLVLookahead *la, const FLVState *base)
{
    Examination how = { verifier->s->codec_whitelist, verifier->has_failed,
                        FLV_ALL_TRACKS_SHOW_MS };
    int ret;

    if (verifier->prepared && verifier->changed_at == base->changed_at)
        return 0;
    memset(verifier->reference, 0, sizeof(verifier->reference));
    verifier->changed_at = base->changed_at;
    /* The start of a remote file is still in memory. */
    if (!base->changed_at && !has_late_sound(base))
        base = la->checkpoints.list[0];
    ret = ff_flv_lookahead_resume(la, base);
    if (ret >= 0)
        ret = examine(verifier->reference, la, how);
    verifier->prepared = ret >= 0;
    return ret;
}

static int spacings_differ(FLVRun a, FLVRun b)
{
    return a.steps == AUDIO_STEPS && b.steps == AUDIO_STEPS &&
           (double)FFABS(a.ms - b.ms) > MAX_SPACING_ERROR * (double)a.ms + MAX_ROUNDING_MS;
}

static int is_as_declared(const FLVTraits *here, enum FLVKind kind)
{
    if (here->other_parameter_sets || here->test_result == FLV_TEST_FAILED)
        return 0;
    if (kind != FLV_AUDIO)
        return 1;
    return here->declared_step && here->spacing.steps == AUDIO_STEPS &&
           FFABS((double)here->spacing.ms - AUDIO_STEPS * here->declared_step) <= MAX_ROUNDING_MS;
}

static int has_changed(const FLVTraits *reference, const FLVTraits *here)
{
    if (here->other_parameter_sets)
        return here->other_parameter_sets != reference->other_parameter_sets;
    if (here->test_result == FLV_TEST_FAILED && reference->test_result != FLV_TEST_FAILED)
        return 1;
    if (!reference->examined)
        return 0;
    return here->sound.channels != reference->sound.channels ||
           here->sound.sample_rate != reference->sound.sample_rate ||
           spacings_differ(reference->spacing, here->spacing);
}

int ff_flv_verify_seek(FLVVerifier *verifier, FLVLookahead *la, const FLVState *base,
                       const FLVState *state)
{
    FLVTraits here[FLV_MAX_CHECKED_TRACKS] = { 0 };
    int ret;

    if (state->nb_tracks > FLV_MAX_CHECKED_TRACKS)
        return 0;
    if ((ret = ff_flv_cursor_restore(&la->cursor, state, 0)) < 0)
        return ret;
    /* The reading cursor takes these bytes over. */
    if (la->input->kind.keeps_bytes)
        ff_flv_cursor_keep_bytes(&la->cursor, state->pos);
    if ((ret = examine(here, la,
                       (Examination){ verifier->s->codec_whitelist, .decodes_pictures = 1 })) < 0)
        return ret;
    /* A track that has begun on the way may have a sequence header that is unknown. */
    if (la->cursor.state.nb_tracks != base->nb_tracks)
        return 0;
    for (int i = 0; i < state->nb_tracks; i++) {
        if (here[i].test_result == FLV_TEST_TOO_LARGE)
            return 0;
        if (!here[i].examined || is_as_declared(&here[i], state->tracks[i].kind))
            continue;
        if (here[i].test_result == FLV_TEST_FAILED && !verifier->has_failed) {
            verifier->has_failed = 1;
            verifier->prepared   = 0;
        }
        if ((ret = ff_flv_verify_prepare(verifier, la, base)) < 0)
            return ret;
        if (has_changed(&verifier->reference[i], &here[i]))
            return 0;
    }
    return 1;
}

enum Peek {
    PEEK_NO_TAG,
    PEEK_PICTURE,
    PEEK_CONFIG,
    PEEK_OTHER,
};

/* Returns a Peek or an error, and sets where the tag before begins. */
static int peek(FLVInput *in, int64_t pos, int64_t *previous)
{
    uint8_t bytes[FLV_TAG_OVERHEAD + PEEK_SIZE + AV_INPUT_BUFFER_PADDING_SIZE] = { 0 };
    FLVTagParser parser                                                        = { 0 };
    FLVTagHeader header;
    int ret;

    if (pos < FLV_FIRST_TAG_OFFSET)
        return PEEK_NO_TAG;
    ret = ff_flv_input_read(in, pos - FLV_PREVIOUS_SIZE_BYTES, bytes, FLV_TAG_OVERHEAD + PEEK_SIZE);
    if (ret < FLV_TAG_OVERHEAD)
        return ret < 0 ? ret : PEEK_NO_TAG;
    header    = flv_read_tag_header(bytes + FLV_PREVIOUS_SIZE_BYTES);
    *previous = pos - FLV_PREVIOUS_SIZE_BYTES - AV_RB32(bytes);
    if (header.type != FLV_TAG_AUDIO && header.type != FLV_TAG_VIDEO)
        return flv_is_known_tag_type(header.type) ? PEEK_OTHER : PEEK_NO_TAG;

    ff_flv_tag_open(&parser, flv_tag_kind(header.type), bytes + FLV_TAG_OVERHEAD,
                    FFMIN(header.size, PEEK_SIZE));
    if (!ff_flv_tag_next(&parser) || parser.message.type != FLV_MSG_FRAME)
        return PEEK_CONFIG;
    return header.type == FLV_TAG_VIDEO ? PEEK_PICTURE : PEEK_OTHER;
}

/*
 * Steps back from a keyframe to the picture before it. Some indexes point at the sequence header.
 * Returns 1 and sets *first to the earliest configuration or 0; 0 if the tags do not link; or an
 * error.
 */
static int find_configuration(FLVInput *in, int64_t keyframe, int64_t floor, int64_t *first)
{
    int64_t pos = keyframe;

    *first = 0;
    for (int steps = 0; steps <= MAX_STEPS_BACK && pos > floor; steps++) {
        int64_t previous;
        int kind = peek(in, pos, &previous);

        if (kind <= PEEK_NO_TAG)
            return kind;
        if (kind == PEEK_PICTURE && steps)
            break;
        if (kind == PEEK_CONFIG)
            *first = pos;
        pos = previous;
    }
    return 1;
}

int ff_flv_index_shows_no_change(FLVVerifier *verifier, FLVLookahead *la,
                                 const FLVDeclared *declared, const FLVState *base, int64_t end)
{
    /* An entry is read once. A change that it shows is in la->changed_at for all later seeks. */
    for (int *i = &verifier->nb_checked_entries;
         *i < declared->nb_index && declared->index[*i].pos <= end; ++*i) {
        int64_t keyframe = declared->index[*i].pos;
        int64_t first;
        int ret;

        if ((ret = find_configuration(la->input, keyframe, base->pos, &first)) <= 0)
            return ret;
        if (!first)
            continue;
        /* Many writers repeat an unchanged sequence header. */
        if ((ret = ff_flv_lookahead_jump(la, base, first)) < 0 ||
            (ret = ff_flv_lookahead_walk(la, keyframe)) < 0)
            return ret;
        if (la->changed_at > base->changed_at || la->cursor.state.nb_tracks != base->nb_tracks)
            return 0;
    }
    return 1;
}
