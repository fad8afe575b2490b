/* Mends a raw H.264 or HEVC stream, with no decoder: damaged on standard input, and valid on
 * standard output. Give a hardware decoder each packet that is written here. */
#include <stdio.h>
#include <stdlib.h>

#include <framemend.h>

static int check(int status)
{
    if (status < 0) {
        fprintf(stderr, "%s\n", framemend_last_error());
        exit(1);
    }
    return status;
}

int main(void)
{
    static uint8_t bytes[1 << 16];
    FramemendStream *stream;
    FramemendCoded coded = {.size = sizeof coded};
    check(framemend_stream_open(&stream));
    check(framemend_stream_supply_keyframe(stream));
    for (size_t len = 1; len;) {
        len = fread(bytes, 1, sizeof bytes, stdin);
        check(framemend_stream_push(stream, bytes, len));
        while (check(framemend_stream_next(stream, NULL, &coded)) == FRAMEMEND_OK) {
            check(framemend_stream_complete(stream, NULL, &coded.data, &coded.len, NULL, 0));
            if (fwrite(coded.data, 1, coded.len, stdout) < coded.len)
                return 1;
        }
    }
    framemend_stream_close(stream);
    return fflush(stdout) != 0;
}
