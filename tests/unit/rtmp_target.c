/*
 * Where a ReconnectRequest may lead
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "libavutil/avstring.h"
#include "libavutil/macros.h"
#include "check.h"
#include "libavformat/rtmp/wire/wire.h"

#define OPENED "rtmp://me:secret@a.example:1940/app/key"

static const char *resolve(RTMPTarget *target, const char *current, const char *request, int share)
{
    RTMPTarget place = { .tc_url = "rtmp://a.example:1940/app/inst", .app = "app/inst" };

    av_strlcpy(place.url, current, sizeof(place.url));
    return ff_rtmp_target_resolve(target, OPENED, &place, request, share);
}

TEST(rtmp_requests_resolve)
{
    static const char *const cases[][4] = {
        { "", OPENED, "rtmp://a.example:1940/app/inst", "app/inst" },
        { "/other", "rtmp://me:secret@a.example:1940", "rtmp://a.example:1940/other", "other" },
        { "two?t=1", "rtmp://me:secret@a.example:1940", "rtmp://a.example:1940/app/two?t=1",
          "app/two?t=1" },
        { "//b.example/x", "rtmp://b.example", "rtmp://b.example/x", "x" },
        { "RTMPS://you:pw@b.example:99/x", "rtmps://b.example:99", "rtmps://b.example:99/x", "x" },
    };
    RTMPTarget target;

    for (size_t i = 0; i < FF_ARRAY_ELEMS(cases); i++) {
        CHECK(!resolve(&target, OPENED, cases[i][0], 0));
        CHECK(!strcmp(target.url, cases[i][1]));
        CHECK(!strcmp(target.tc_url, cases[i][2]));
        CHECK(!strcmp(target.app, cases[i][3]));
    }
}

TEST(rtmp_password_goes_to_another_host_only_if_allowed)
{
    RTMPTarget target;

    CHECK(!resolve(&target, "rtmp://b.example", "/again", 0) && target.untrusted &&
          !strstr(target.url, "secret"));
    CHECK(!resolve(&target, OPENED, "//b.example/x", 1) && !target.untrusted &&
          strstr(target.url, "secret"));
}

TEST(rtmp_unsafe_requests_are_refused)
{
    static const char *const requests[] = { "http://b.example/x",
                                            "file:///x",
                                            "tcp://b.example:1",
                                            "rtmp,listen=1://b.example/x",
                                            "rtmp://b.example/x y",
                                            "rtmp://b.example/\n",
                                            "rtmp://b&c/x",
                                            "rtmp:///x",
                                            "rtmp://b.example:70000/x" };
    RTMPTarget target;

    for (size_t i = 0; i < FF_ARRAY_ELEMS(requests); i++) {
        seed(i);
        CHECK(resolve(&target, OPENED, requests[i], 0));
    }
    CHECK(resolve(&target, "rtmps://a.example", "rtmp://a.example/x", 0));
    CHECK(resolve(&target, "rtmps://a.example", "rtmpe://a.example/x", 0));
    CHECK(!resolve(&target, "rtmps://a.example", "//b.example/x", 0) &&
          !strncmp(target.url, "rtmps:", 6));
}

TEST(rtmp_stream_names_belong_to_a_server_s_application)
{
    static const RTMPTarget first    = { .app = "app" };
    static const RTMPTarget same     = { .url = "rtmp://A.example:1935", .app = "app?token=1" };
    static const RTMPTarget others[] = { { .url = "rtmp://a.example:1936", .app = "app" },
                                         { .url = "rtmp://b.example", .app = "app" },
                                         { .url = "rtmp://a.example", .app = "app2" } };

    CHECK(ff_rtmp_target_is_same(&first, &same, "rtmp://a.example/app/key"));
    for (size_t i = 0; i < FF_ARRAY_ELEMS(others); i++)
        CHECK(!ff_rtmp_target_is_same(&first, &others[i], "rtmp://a.example/app/key"));
}
