/* Reads a damaged HEVC stream, writes a valid one, and says how many macroblocks it lacked. */
#include <stdio.h>

#include <framemend.h>

/* Those of testvectors/tiny.265. */
enum { BLOCKS = 12 };

int main(void)
{
    static uint8_t bytes[1 << 16];
    FramemendStream *stream;
    FramemendCoded coded = {.size = sizeof coded};
    int lost = 0;
    if (framemend_stream_open(&stream) || framemend_stream_push(stream, bytes, fread(bytes, 1, sizeof bytes, stdin)) ||
        framemend_stream_push(stream, NULL, 0))
        return 1;
    while (framemend_stream_next(stream, NULL, &coded) == FRAMEMEND_OK) {
        uint8_t loss[BLOCKS] = {0};
        if (framemend_stream_complete(stream, NULL, &coded.data, &coded.len, loss, BLOCKS) < 0)
            return 1;
        for (int i = 0; i < BLOCKS; i++)
            lost += loss[i] != FRAMEMEND_LOSS_NONE;
        fwrite(coded.data, 1, coded.len, stdout);
    }
    framemend_stream_close(stream);
    fprintf(stderr, "%d lost\n", lost);
    return 0;
}
