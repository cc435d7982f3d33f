/*
 * FLV demuxer: whether an H.264 frame has the size that its SPS declares
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A decoder stops at the bottom of the picture, whether or not the slice ends there. So it is told
 * that the picture is taller, and the rows that it finishes are counted. That needs no right
 * pixels, and therefore no reference pictures.
 */

#include "libavutil/imgutils.h"
#include "libavutil/pixdesc.h"
#include "libavcodec/avcodec.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/scan/internal.h"

#define WIDTH_ALIGNMENT 128 /* so that a row of chroma too suits any SIMD */
/*
 * Skipped macroblocks parse alike at any width, and those without a chroma residual in 4:2:0 and
 * 4:2:2. After any other, a wrong SPS turns CABAC into noise. That ends a slice once in about 200
 * macroblocks, so it hardly lasts this long.
 */
#define MIN_BUSY_MACROBLOCKS 2000

#define BLOCK_SIZE 4 /* of a transform */
#define MIN_EDGE   8 /* prediction spreads smaller steps from block to block */

typedef struct RowCount {
    FLVTestDecode test;
    AVBufferRef *scratch; ///< the luma of all pictures
    int nb_rows;          ///< of macroblocks, that the decoder has finished, from the top
    int wants_detail;     ///< only of 8-bit pictures
    int nb_busy_rows[2];  ///< those from the first with detail in luma, and in chroma
} RowCount;

/*
 * The references that a decoder makes up are flat, so detail in a row of macroblocks comes from a
 * residual. Only an edge within a block counts: a mere DC of chroma parses alike in 4:2:2.
 */
static int has_detail(const AVFrame *frame, int plane, int y)
{
    const AVPixFmtDescriptor *format = av_pix_fmt_desc_get(frame->format);
    int width                        = frame->width >> (plane ? format->log2_chroma_w : 0);
    int shift                        = plane ? format->log2_chroma_h : 0;
    ptrdiff_t end                    = FFMIN(y + FLV_MACROBLOCK_SIZE, frame->height) >> shift;

    for (ptrdiff_t row = y >> shift; row < end; row++) {
        const uint8_t *line = frame->data[plane] + row * frame->linesize[plane];

        for (int x = 0; x + BLOCK_SIZE <= width; x += BLOCK_SIZE)
            if (FFABS(line[x] - line[x + BLOCK_SIZE - 1]) >= MIN_EDGE)
                return 1;
    }
    return 0;
}

static void note_row(AVCodecContext *decoder, const AVFrame *frame,
                     av_unused int offset[AV_NUM_DATA_POINTERS], int y, av_unused int type,
                     av_unused int height)
{
    RowCount *count = decoder->opaque;

    if (y != count->nb_rows * FLV_MACROBLOCK_SIZE || y >= frame->height)
        return;
    count->nb_rows++;
    for (int plane = 0; count->wants_detail && plane < 2 && frame->data[plane]; plane++)
        if (count->nb_busy_rows[plane] || has_detail(frame, plane, y))
            count->nb_busy_rows[plane]++;
}

/*
 * How slices parse does not depend on pixels, so all pictures share one plane of luma. Fresh memory
 * for each would take longer than the decoding. Each has one for its chroma, which must stay flat
 * in the references: motion would carry a step between two blocks into a third.
 */
static int get_scratch_buffer(AVCodecContext *decoder, AVFrame *frame, av_unused int flags)
{
    RowCount *count = decoder->opaque;
    int width = frame->width, height = frame->height;
    int alignments[AV_NUM_DATA_POINTERS];
    ptrdiff_t linesizes[4];
    size_t sizes[4], size;
    int ret;

    avcodec_align_dimensions2(decoder, &width, &height, alignments);
    ret = av_image_fill_linesizes(frame->linesize, frame->format, FFALIGN(width, WIDTH_ALIGNMENT));
    if (ret < 0)
        return ret;
    for (int i = 0; i < 4; i++)
        linesizes[i] = frame->linesize[i];
    if ((ret = av_image_fill_plane_sizes(sizes, frame->format, height, linesizes)) < 0)
        return ret;

    size = sizes[0] + WIDTH_ALIGNMENT;
    if (count->scratch && count->scratch->size < size)
        av_buffer_unref(&count->scratch);
    if ((!count->scratch && !(count->scratch = av_buffer_allocz(size))) ||
        !(frame->buf[0] = av_buffer_ref(count->scratch)) ||
        !(frame->buf[1] = av_buffer_allocz(sizes[1] + WIDTH_ALIGNMENT)))
        return AVERROR(ENOMEM);
    for (int i = 0; i < 4 && sizes[i]; i++)
        frame->data[i] = frame->buf[i == 1 || i == 2]->data;
    return 0;
}

static int count_rows(RowCount *count, const FLVMacroblockGrid *grid, const char *whitelist)
{
    AVCodecContext *decoder = count->test.decoder;
    int ret;

    decoder->extradata[grid->taller_bit / 8] |= 0x80 >> grid->taller_bit % 8;
    decoder->opaque            = count;
    decoder->draw_horiz_band   = note_row;
    decoder->get_buffer2       = get_scratch_buffer;
    decoder->error_concealment = 0;
    if ((ret = ff_flv_test_open(decoder, whitelist)) <= 0)
        return ret;
    if ((ret = avcodec_send_packet(decoder, count->test.pkt)) == AVERROR(ENOMEM))
        return ret;

    if (decoder->coded_width != grid->columns * FLV_MACROBLOCK_SIZE ||
        decoder->coded_height != grid->taller_rows * FLV_MACROBLOCK_SIZE)
        return FLV_TEST_IMPOSSIBLE;
    if (count->nb_rows > grid->rows)
        return FLV_TEST_FAILED;
    return ret >= 0 && count->nb_rows == grid->rows ? FLV_TEST_PASSED : FLV_TEST_IMPOSSIBLE;
}

static int read_grid(FLVMacroblockGrid *grid, const FLVTrack *track)
{
    return track->codec->id == AV_CODEC_ID_H264 && flv_has_extradata(track) &&
           ff_flv_h264_read_grid(grid, track->extradata);
}

static int test_rows(const FLVTrack *track, const FLVMessage *m, const char *whitelist,
                     int min_busy)
{
    FLVMacroblockGrid grid;
    RowCount count = { .wants_detail = min_busy > 0 };
    int ret;

    if (!read_grid(&grid, track))
        return FLV_TEST_IMPOSSIBLE;
    if ((ret = ff_flv_test_init(&count.test, track, m)) > 0)
        ret = count_rows(&count, &grid, whitelist);
    if (ret == FLV_TEST_PASSED &&
        FFMIN(count.nb_busy_rows[0], count.nb_busy_rows[1]) * grid.columns < min_busy)
        ret = FLV_TEST_IMPOSSIBLE;
    ff_flv_test_free(&count.test);
    av_buffer_unref(&count.scratch);
    return ret;
}

int ff_flv_test_h264_keyframe(const FLVTrack *track, const FLVMessage *m, const char *whitelist)
{
    return test_rows(track, m, whitelist, 0);
}

int ff_flv_test_h264_inter_frame(const FLVTrack *track, const FLVMessage *m, const char *whitelist)
{
    FLVUnit last = ff_flv_last_slice(track->codec, flv_units(m->data, m->size, track->length_size));

    /* A further slice, with a first_mb_in_slice above 0, would end the noise of a wrong width. */
    if (!last.size || !(last.data[1] & 0x80))
        return FLV_TEST_IMPOSSIBLE;
    return test_rows(track, m, whitelist, MIN_BUSY_MACROBLOCKS);
}

int ff_flv_test_h264_inter_min_size(const FLVTrack *track)
{
    FLVMacroblockGrid grid;

    /* With CAVLC, much of an inter frame parses alike at any width. */
    if (!read_grid(&grid, track) || !grid.uses_cabac || !grid.is_8_bit ||
        grid.columns * grid.rows < MIN_BUSY_MACROBLOCKS)
        return 0;
    /* With less than a byte for each macroblock, it is seldom busy enough. */
    return grid.columns * grid.rows;
}
