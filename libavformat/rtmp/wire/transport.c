/*
 * RTMP: reading from, and parting with, the TCP, TLS or tunnel below
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <fcntl.h>
#ifdef __linux__
#include <sys/ioctl.h>
#endif

#include "libavutil/time.h"
#include "libavformat/network.h"
#include "libavformat/os_support.h"
#include "libavformat/rtmp/wire/wire.h"

#define MAX_LINGER_USEC 30000000 /* for a peer that talks, and does not close */

int ff_rtmp_transport_result(int result)
{
#if HAVE_WINSOCK2_H
    if (result == -WSAECONNRESET)
        return AVERROR(ECONNRESET);
    if (result == -WSAECONNABORTED || result == -WSAESHUTDOWN)
        return AVERROR(EPIPE);
#endif
    return result;
}

const char *ff_rtmp_transport_error_string(char buf[AV_ERROR_MAX_STRING_SIZE], int error)
{
    if (error == AVERROR(ETIMEDOUT))
        return "Connection timed out";
    if (error == AVERROR(ECONNREFUSED))
        return "Connection refused";
    if (error == AVERROR(ECONNRESET))
        return "Connection reset by peer";
    return av_make_error_string(buf, AV_ERROR_MAX_STRING_SIZE, error);
}

int ff_rtmp_transport_read_now(URLContext *transport, uint8_t *buf, int size)
{
    int ret;

    transport->flags |= AVIO_FLAG_NONBLOCK;
    ret = ffurl_read(transport, buf, size);
    transport->flags &= ~AVIO_FLAG_NONBLOCK;
    return ret;
}

static int wait_for_input(int fd)
{
    struct pollfd request = { .fd = fd, .events = POLLIN };

    return poll(&request, 1, RTMP_TICK_USEC / 1000) > 0;
}

void ff_rtmp_transport_wait(URLContext *transport)
{
    int fd = ffurl_get_file_handle(transport);

    if (fd >= 0)
        wait_for_input(fd);
    else
        av_usleep(RTMP_TICK_USEC);
}

int ff_rtmp_transport_bytes_under_way(av_unused URLContext *transport)
{
#ifdef __linux__
    int fd = ffurl_get_file_handle(transport), size;

    if (fd >= 0 && !ioctl(fd, TIOCOUTQ, &size))
        return size;
#endif
    return 0;
}

static int is_reset(int fd)
{
    int error      = 0;
    socklen_t size = sizeof(error);

    return !getsockopt(fd, SOL_SOCKET, SO_ERROR, (void *)&error, &size) && error;
}

int ff_rtmp_transport_flush(URLContext *transport, int64_t max_wait_us)
{
    int64_t taken_at = 0;

    for (int left, before = INT_MAX; (left = ff_rtmp_transport_bytes_under_way(transport));
         before = left) {
        if (left < before)
            taken_at = av_gettime_relative();
        if (is_reset(ffurl_get_file_handle(transport)))
            return AVERROR(ECONNRESET);
        if (ff_check_interrupt(&transport->interrupt_callback))
            return AVERROR_EXIT;
        if (av_gettime_relative() - taken_at > max_wait_us)
            return AVERROR(ETIMEDOUT);
        av_usleep(RTMP_TICK_USEC / 10);
    }
    return 0;
}

/*
 * Closing a socket with unread input resets it, and the peer loses what it has not yet read.
 */
static int drain_socket(int fd, AVIOInterruptCB interrupt, int64_t max_wait_us)
{
    int64_t limit = av_gettime_relative() + MAX_LINGER_USEC,
            end   = av_gettime_relative() + max_wait_us;
    char discard[4096];

    if (shutdown(fd, SHUT_WR) < 0)
        return AVERROR(ECONNRESET);
    while (av_gettime_relative() < FFMIN(end, limit) && !ff_check_interrupt(&interrupt)) {
        int size;

        if (!wait_for_input(fd))
            continue;
        if ((size = (int)recv(fd, discard, sizeof(discard), 0)) <= 0)
            return size ? AVERROR(ECONNRESET) : 0;
        /* Its acknowledgements show that it is still reading. */
        end = av_gettime_relative() + max_wait_us;
    }
    return ff_check_interrupt(&interrupt) ? 0 : AVERROR(ETIMEDOUT);
}

/* A tunnel sends only when it is read. */
static void drain_tunnel(URLContext *transport, int64_t max_wait_us)
{
    int64_t end = av_gettime_relative() + max_wait_us;
    uint8_t discard[4096];

    while (ff_rtmp_transport_read_now(transport, discard, sizeof(discard)) > 0 &&
           av_gettime_relative() < end)
        ;
}

static int duplicate_socket(av_unused int fd)
{
#if HAVE_WINSOCK2_H
    WSAPROTOCOL_INFOW info;

    if (WSADuplicateSocketW(fd, GetCurrentProcessId(), &info))
        return -1;
    return (int)WSASocketW(FROM_PROTOCOL_INFO, FROM_PROTOCOL_INFO, FROM_PROTOCOL_INFO, &info, 0,
                           WSA_FLAG_OVERLAPPED | WSA_FLAG_NO_HANDLE_INHERIT);
#elif defined(F_DUPFD_CLOEXEC)
    return fcntl(fd, F_DUPFD_CLOEXEC, 0);
#else
    return -1;
#endif
}

int ff_rtmp_transport_close(URLContext **transport, int64_t max_wait_us)
{
    AVIOInterruptCB interrupt = (*transport)->interrupt_callback;
    int fd                    = ffurl_get_file_handle(*transport);
    int duplicate             = fd >= 0 ? duplicate_socket(fd) : -1;
    int ret                   = 0;

    /* TLS sends close_notify only while it closes, so the socket is best kept beyond that. */
    if (duplicate >= 0) {
        ffurl_closep(transport);
        ret = drain_socket(duplicate, interrupt, max_wait_us);
        closesocket(duplicate);
    } else if (fd >= 0) {
        ret = drain_socket(fd, interrupt, max_wait_us);
    } else {
        drain_tunnel(*transport, max_wait_us);
    }
    ffurl_closep(transport);
    return ret;
}
