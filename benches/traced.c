/* Runs x264's AArch64 assembly once between calls of `mark`, for neon.py to trace. */
#include <stdint.h>
#include <stdio.h>

enum { WIDTH = 1920 };

int x264_8_pixel_sad_16x16_neon(uint8_t *, intptr_t, uint8_t *, intptr_t);
void x264_8_pixel_sad_x4_16x16_neon(uint8_t *, uint8_t *, uint8_t *, uint8_t *, uint8_t *, intptr_t, int[4]);
void x264_8_hpel_filter_neon(uint8_t *, uint8_t *, uint8_t *, uint8_t *, intptr_t, int, int, int16_t *);
void x264_8_pixel_avg2_w16_neon(uint8_t *, intptr_t, uint8_t *, intptr_t, uint8_t *, int);

__attribute__((noinline)) void mark(void)
{
    __asm__ volatile("");
}

#define TRACE(name, blocks, job) \
    printf("%d %s\n", blocks, name); \
    mark(); \
    job; \
    mark()

int main(void)
{
    static _Alignas(64) uint8_t planes[4][WIDTH * 48], block[256];
    static int16_t scratch[WIDTH + 128];
    uint8_t *a = planes[0] + 16 * WIDTH, *b = planes[1] + 16 * WIDTH, *c = planes[2] + 16 * WIDTH;
    int sads[4];
    TRACE("SAD map", WIDTH / 16, for (int x = 0; x < WIDTH; x += 16) x264_8_pixel_sad_16x16_neon(a + x, WIDTH, b + x, WIDTH));
    TRACE("SAD of a candidate", 16, for (uint8_t *at = b; at < b + 4 * WIDTH; at += WIDTH)
        x264_8_pixel_sad_x4_16x16_neon(block, at, at + 1, at + 2, at + 3, WIDTH, sads));
    /* x264 filters three whole planes beforehand, and averages two. */
    TRACE("quarter-sample prediction", WIDTH / 16, x264_8_hpel_filter_neon(b, c, planes[3] + 16 * WIDTH, a, WIDTH, WIDTH, 16, scratch);
        for (int x = 0; x < WIDTH; x += 16) x264_8_pixel_avg2_w16_neon(block, 16, b + x, WIDTH, c + x, 16));
    return 0;
}
