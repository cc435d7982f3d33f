/*
 * What a publisher sends again, and how a player joins two servers, on a simulated clock
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavcodec/defs.h"
#include "check.h"
#include "libavformat/rtmp/reconnect/reconnect.h"

#define FRAME_MS 40
#define GROUP_MS 1000

enum Content {
    MOVING,
    STILL_PICTURE  = 1,
    SILENCE        = 2,
    NO_AUDIO       = 4,
    OTHER_ENCODING = 8
};

static RTMPTag *make_tag(int type, uint32_t time, int first_bytes, uint32_t payload)
{
    RTMPTag *tag = av_mallocz(sizeof(*tag));

    CHECK(tag && (tag->body = av_mallocz(9 + AV_INPUT_BUFFER_PADDING_SIZE)));
    tag->header  = (FLVTagHeader){ type, 9, time, 0 };
    tag->sent_at = 2 * (int64_t)time + type;
    AV_WB16(tag->body, first_bytes);
    AV_WB32(tag->body + 5, payload);
    ff_rtmp_tag_examine(tag);
    return tag;
}

/* A still picture repeats with each group of pictures. */
static RTMPTag *video(uint32_t time, int content)
{
    return make_tag(FLV_TAG_VIDEO, time, time % GROUP_MS ? 0x2701 : 0x1701,
                    (content & STILL_PICTURE ? time % GROUP_MS : time) +
                        !!(content & OTHER_ENCODING));
}

static RTMPTag *audio(uint32_t time, int content)
{
    return make_tag(FLV_TAG_AUDIO, time, 0xaf01, content & SILENCE ? 0 : time);
}

static void add(RTMPReplay *replay, RTMPTag *tag)
{
    CHECK_EQUAL(ff_rtmp_replay_add(replay, tag, 1), 0);
    ff_rtmp_tag_free(tag);
}

static void publish(RTMPReplay *replay, uint32_t start, uint32_t end, int in_flight_ms)
{
    for (uint32_t time = start; time < end; time += FRAME_MS) {
        add(replay, video(time, MOVING));
        add(replay, audio(time, MOVING));
        ff_rtmp_replay_confirm(replay, 2 * ((int64_t)time - in_flight_ms));
    }
}

TEST(rtmp_a_keyframe_is_relied_on_once_it_has_arrived)
{
    RTMPReplay replay = { 0 };

    publish(&replay, 0, 3200, 250);
    CHECK_EQUAL(replay.recent.first->header.timestamp, 2000);
    publish(&replay, 3200, 3320, 250);
    CHECK_EQUAL(replay.recent.first->header.timestamp, 3000);
    CHECK(replay.recent.first->is_key && rtmp_is_video_frame(replay.recent.first));
    ff_rtmp_replay_free(&replay);
}

TEST(rtmp_frames_are_not_sent_again_under_another_sequence_header)
{
    RTMPReplay replay = { 0 };

    add(&replay, make_tag(FLV_TAG_VIDEO, 0, 0x1700, 1));
    publish(&replay, 0, 400, 100);
    add(&replay, make_tag(FLV_TAG_VIDEO, 400, 0x1700, 1));
    CHECK(rtmp_is_video_frame(replay.recent.first));
    add(&replay, make_tag(FLV_TAG_VIDEO, 400, 0x1700, 2));
    CHECK(replay.recent.first && replay.configuration.first == replay.configuration.last);
    for (const RTMPTag *tag = replay.recent.first; tag; tag = tag->next)
        CHECK_EQUAL(tag->header.type, FLV_TAG_AUDIO);
    ff_rtmp_replay_free(&replay);
}

TEST(rtmp_video_that_has_ended_does_not_keep_audio_for_ever)
{
    RTMPReplay replay = { 0 };

    publish(&replay, 0, 400, 0);
    for (uint32_t time = 400; time <= 100000; time += FRAME_MS) {
        add(&replay, audio(time, MOVING));
        ff_rtmp_replay_confirm(&replay, 2 * (int64_t)time);
    }
    CHECK_EQUAL(replay.recent.first->header.timestamp, 70000);
    ff_rtmp_replay_free(&replay);
}

typedef struct Server {
    uint32_t next;  ///< the programme's time of the frames that it sends next
    uint32_t clock; ///< added to that
    int lag;
} Server;

static void queue(RTMPSplice *s, RTMPTag *tag)
{
    ff_rtmp_splice_queue(s, tag, 0);
}

static void relay(RTMPSplice *s, Server *server, uint32_t now, int content,
                  void (*take)(RTMPSplice *, RTMPTag *))
{
    for (; (int)(server->next + server->lag) <= (int)now; server->next += FRAME_MS) {
        RTMPTag *tags[] = { video(server->next, content), audio(server->next, content) };

        for (int i = 0; i < 2; i++) {
            tags[i]->header.timestamp += server->clock;
            if (i && content & NO_AUDIO)
                ff_rtmp_tag_free(tags[i]);
            else
                take(s, tags[i]);
        }
    }
}

static void check_frames(RTMPSplice *s, uint32_t start, uint32_t end, int content)
{
    for (uint32_t time = start; time <= end; time += FRAME_MS)
        for (int i = 0; i < (content & NO_AUDIO ? 1 : 2); i++) {
            RTMPTag *got      = ff_rtmp_queue_pop(&s->ready);
            RTMPTag *expected = i ? audio(time, content) : video(time, content);

            CHECK(got);
            CHECK_EQUAL(got->header.timestamp, time);
            CHECK(!memcmp(got->body, expected->body, expected->header.size));
            ff_rtmp_tag_free(got);
            ff_rtmp_tag_free(expected);
        }
}

TEST(rtmp_a_splice_is_right_whatever_the_content_cache_and_clock)
{
    static const int contents[] = { MOVING, STILL_PICTURE, SILENCE, STILL_PICTURE | SILENCE,
                                    STILL_PICTURE | NO_AUDIO };
    static RTMPSplice s;

    for (int round = 0; round < 300; round++) {
        int content = contents[round % FF_ARRAY_ELEMS(contents)];
        Server old  = { 0 }, new;
        uint32_t now, end;

        seed(round);
        now = 3000 + below(round % 50 ? 200 : 5000) * FRAME_MS;
        end = now + 10000;
        new = (Server){ (now / GROUP_MS + below(3) - 1) * GROUP_MS, 0, below(10) * FRAME_MS - 160 };
        new.clock = below(2) ? 0 : below(2) ? -new.next : 0x7fffff00;

        relay(&s, &old, now, content, ff_rtmp_splice_pass);
        ff_rtmp_splice_begin(&s, FLV_RESUME_LIVE);
        do {
            now += FRAME_MS;
            CHECK(now < end - 5000);
            relay(&s, &old, now, content, ff_rtmp_splice_pass);
            relay(&s, &new, now, content, queue);
        } while (ff_rtmp_splice_should_switch(&s, NULL) != RTMP_SWITCH_NOW);
        ff_rtmp_splice_join(&s, -1);
        relay(&s, &new, end + new.lag, content, ff_rtmp_splice_pass);
        check_frames(&s, 0, end, content);
        CHECK(!s.ready.first);
        ff_rtmp_splice_reset(&s);
    }
}

TEST(rtmp_two_encodings_on_one_clock_are_joined_at_a_keyframe_with_no_gap)
{
    static RTMPSplice s;
    Server old = { 0 }, new = { 3000, 0, 80 };
    uint32_t now = 3320;

    relay(&s, &old, now, NO_AUDIO, ff_rtmp_splice_pass);
    ff_rtmp_splice_begin(&s, FLV_RESUME_LIVE);
    for (enum RTMPSwitch answer = RTMP_SWITCH_WAIT; answer != RTMP_SWITCH_NOW;) {
        RTMPTag *upcoming = video(now += FRAME_MS, MOVING);

        relay(&s, &new, now, NO_AUDIO | OTHER_ENCODING, queue);
        answer = ff_rtmp_splice_should_switch(&s, upcoming);
        CHECK(answer != RTMP_SWITCH_FAILED);
        if (answer == RTMP_SWITCH_WAIT)
            ff_rtmp_splice_pass(&s, upcoming);
        else
            ff_rtmp_tag_free(upcoming);
    }
    CHECK_EQUAL(now, 19000);
    ff_rtmp_splice_join(&s, -1);
    relay(&s, &new, 21000, NO_AUDIO | OTHER_ENCODING, ff_rtmp_splice_pass);
    check_frames(&s, 0, now - FRAME_MS, NO_AUDIO);
    check_frames(&s, now, 20920, NO_AUDIO | OTHER_ENCODING);
    ff_rtmp_splice_reset(&s);
}
