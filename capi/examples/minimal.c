/* The common case: repairs 4:2:0 pictures as a decoder finishes them. */
#include <framemend.h>

int repair(FramemendContext *context, uint8_t *const planes[3], int width, int height,
           const uint8_t *lost, size_t blocks)
{
    FramemendPicture picture = {.size = sizeof picture, .width = width, .height = height,
                                .data = {planes[0], planes[1], planes[2]},
                                .stride = {width, (width + 1) / 2, (width + 1) / 2}};
    FramemendReport report = {.size = sizeof report};
    int status = framemend_conceal(context, &picture, NULL, lost, blocks, &report);
    return status < 0 ? status : report.advice;
}

int main(void)
{
    uint8_t y[31 * 16] = {0}, u[16 * 8] = {0}, v[16 * 8] = {0}, *planes[] = {y, u, v};
    const uint8_t lost[] = {FRAMEMEND_LOSS_NONE, FRAMEMEND_LOSS_ALL};
    FramemendContext *context;
    if (framemend_open(&context, NULL) < 0)
        return 1;
    y[30] = 255;
    int advice = repair(context, planes, 31, 16, lost, 2);
    framemend_close(context);
    return advice < 0 || y[30] != 0;
}
