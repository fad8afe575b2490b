/* Times x264's and FFmpeg's assembly on a 1920x1088 plane: the least microseconds of each.
 * Most of these functions are internal, but Debian's static libraries do not hide them. */
#include <libavutil/pixelutils.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { WIDTH = 1920, HEIGHT = 1088, SIZE = WIDTH * HEIGHT, PADDING = 64 * WIDTH };

int x264_8_pixel_sad_16x16_sse2(uint8_t *, intptr_t, uint8_t *, intptr_t);
void x264_8_pixel_sad_x4_16x16_avx2(uint8_t *, uint8_t *, uint8_t *, uint8_t *, uint8_t *, intptr_t, int[4]);
void x264_8_hpel_filter_avx2(uint8_t *, uint8_t *, uint8_t *, uint8_t *, intptr_t, int, int, int16_t *);
void x264_8_pixel_avg2_w16_sse2(uint8_t *, intptr_t, uint8_t *, intptr_t, uint8_t *, int);

typedef void Qpel(uint8_t *to, const uint8_t *from, ptrdiff_t stride);
void ff_h264qpel_init(Qpel *(*put_and_average)[4][16], int depth);

static uint8_t *a, *b, *half[3];
static volatile int sink;

#define EACH_BLOCK(margin) \
    for (int y = 16 * margin; y < HEIGHT - 16 * margin; y += 16) \
        for (int at = y * WIDTH + 16 * margin; at < (y + 1) * WIDTH - 16 * margin; at += 16)

static void x264_map(void)
{
    EACH_BLOCK(0) sink = x264_8_pixel_sad_16x16_sse2(a + at, WIDTH, b + at, WIDTH);
}

static void libavutil_map(void)
{
    av_pixelutils_sad_fn sad = av_pixelutils_get_sad_fn(4, 4, 2, NULL);
    EACH_BLOCK(0) sink = sad(a + at, WIDTH, b + at, WIDTH);
}

static void x264_candidates(void)
{
    /* x264 compares from a packed copy of the block. */
    _Alignas(64) uint8_t block[256];
    _Alignas(16) int sads[4];
    EACH_BLOCK(1) {
        for (int row = 0; row < 16; row++)
            memcpy(block + 16 * row, a + at + row * WIDTH, 16);
        for (uint8_t *first = b + at; first < b + at + 4 * WIDTH; first += WIDTH)
            x264_8_pixel_sad_x4_16x16_avx2(block, first, first + 1, first + 2, first + 3, WIDTH, sads);
    }
}

/* What mc_luma does at a quarter position: it averages two half-sample planes. */
static void x264_mc(void)
{
    _Alignas(64) uint8_t block[256];
    EACH_BLOCK(1) x264_8_pixel_avg2_w16_sse2(block, 16, half[0] + at + WIDTH, WIDTH, half[1] + at, 16);
}

static void x264_filter_and_mc(void)
{
    static _Alignas(64) int16_t scratch[WIDTH + 128];
    x264_8_hpel_filter_avx2(half[0], half[1], half[2], a, WIDTH, WIDTH, HEIGHT, scratch);
    x264_mc();
}

/* Each of the fifteen fractional positions in turn, always into the same block. */
static void h264qpel(void)
{
    Qpel *functions[2][4][16];
    ff_h264qpel_init(functions, 8);
    int turn = 0;
    EACH_BLOCK(1) functions[0][0][1 + turn++ % 15](half[2], a + at, WIDTH);
}

static void report(const char *name, void (*job)(void))
{
    double least = 1e9;
    for (int run = 0; run < 40; run++) {
        struct timespec start, end;
        clock_gettime(CLOCK_MONOTONIC, &start);
        job();
        clock_gettime(CLOCK_MONOTONIC, &end);
        double time = (end.tv_sec - start.tv_sec) * 1e6 + (end.tv_nsec - start.tv_nsec) / 1e3;
        least = time < least ? time : least;
    }
    printf("%s %f\n", name, least);
}

int main(void)
{
    uint8_t **planes[] = {&a, &b, half, half + 1, half + 2};
    for (int i = 0; i < 5; i++)
        *planes[i] = (uint8_t *)memset(aligned_alloc(64, SIZE + 2 * PADDING), i + 1, SIZE + 2 * PADDING) + PADDING;
    report("x264_map", x264_map);
    report("libavutil_map", libavutil_map);
    report("x264_candidates", x264_candidates);
    report("x264_mc", x264_mc);
    report("x264_filter_and_mc", x264_filter_and_mc);
    report("h264qpel", h264qpel);
    return 0;
}
